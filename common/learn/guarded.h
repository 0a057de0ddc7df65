/* The guarded learner: the parameters, the actuator, the error that those leave in each state's
 * rate, and how far the result can be trusted. See dacbarf-method(7). */
#ifndef LEARN_GUARDED_H
#define LEARN_GUARDED_H

#include "learn/learn.h"

/* How the network is trained unless the user says otherwise. */
TrainOptions guarded_defaults(void);

bool guarded_fit(Model *model, const Lesson *lesson, Error *error);
bool guarded_errors(const Model *model, const System *system, const Dataset *data, Errors errors,
                    Error *error);
bool guarded_drift(const Model *model, const System *system, const Dataset *data, double seconds,
                   Drift *drift, Error *error);

#endif
