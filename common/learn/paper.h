/* The estimator of Taylor, Singletary, Yue and Ames (2020): for each barrier, networks a and b such
 * that dh/dt is its nominal value plus a u + b. For a barrier of degree two, psi stands in for h.
 */
#ifndef LEARN_PAPER_H
#define LEARN_PAPER_H

#include "learn/learn.h"

/* The paper's networks and loss, with the rate, batch and epochs of its public replication. */
TrainOptions paper_defaults(void);

bool paper_fit(Model *model, const Lesson *lesson, Error *error);
bool paper_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                  Error *error);

#endif
