/* The two learners, and what they are given. */
#ifndef LEARN_LEARN_H
#define LEARN_LEARN_H

#include "learn/dataset.h"
#include "model/model.h"
#include "train/train.h"

typedef struct {
    const System *system;
    const Dataset *data;
    TrainOptions train; /* its `context` is also given to `tell` */
    /* Optional: takes a sentence on what was found, or a warning. */
    void (*tell)(void *context, bool is_warning, const char *text);
} Lesson;

/* By row and barrier: the measured dh/dt less the nominal one, and less the learned one. */
typedef struct {
    double *nominal, *learned;
} Errors;

/* By state: the mean absolute error at the end of `windows` stretches run open loop. */
typedef struct {
    size_t windows;
    double nominal[CBF_MAX_STATES], learned[CBF_MAX_STATES];
} Drift;

/* The estimator of Taylor, Singletary, Yue and Ames (2020): for each barrier, networks a and b such
 * that dh/dt is its nominal value plus a u + b. For a barrier of degree two, psi stands in for h.
 */

/* The paper's networks and loss, with the rate, batch and epochs of its public replication. */
TrainOptions paper_defaults(void);

bool paper_fit(Model *model, const Lesson *lesson, Error *error);
bool paper_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                  Error *error);

/* The guarded learner: the parameters, the actuator, the error that those leave in each state's
 * rate, and how far the result can be trusted. See dacbarf-learning(7). */

/* How the network is trained unless the user says otherwise. */
TrainOptions guarded_defaults(void);

bool guarded_fit(Model *model, const Lesson *lesson, Error *error);
bool guarded_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                    Error *error);
bool guarded_drift(const Model *model, const System *system, const Dataset *data, double seconds,
                   Drift *drift, Error *error);

#endif
