/* The estimator of Taylor, Singletary, Yue and Ames (2020): for each barrier, networks a and b such
 * that dh/dt is its nominal value plus a u + b. For a barrier of degree two, psi stands in for h.
 */
#ifndef LEARN_PAPER_H
#define LEARN_PAPER_H

#include "learn/dataset.h"
#include "train/train.h"

/* The paper's networks and loss, with the rate, batch and epochs of its public replication. */
TrainOptions paper_defaults(void);

/* A row's x, t and u, as the system's programs take them. */
void paper_variables(const Dataset *data, const System *system, size_t row, double *variables);

/* A pair by barrier, in `pool`; NULL on failure. */
CbfNetPair *paper_fit(const System *system, const Dataset *data, const TrainOptions *options,
                      Pool *pool, Error *error);

/* Fills two arrays of rows x barriers with the measured rate less the nominal one, and less the
 * learned one. */
bool paper_errors(const System *system, const CbfNetPair *pairs, const Dataset *data,
                  double *nominal, double *learned, Error *error);

#endif
