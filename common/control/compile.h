/* From a system's expressions to the programs that the filter runs. Private to this folder. */
#ifndef CONTROL_COMPILE_H
#define CONTROL_COMPILE_H

#include "control/policy.h"

/* A program's outputs are put in order, and then finished. */
void compile_put(Policy *policy, Expr expr);
void compile_put_gradient(Policy *policy, Expr expr);
/* By input: the gradient times that column of g. */
void compile_put_gains(Policy *policy, Expr expr);
bool compile_finish(Policy *policy, const Program **program, Error *error);

/* CBF_RATES and CBF_GAINS. */
bool compile_dynamics(Policy *policy, Error *error);

/* If the policy needs an estimator, makes the believed dynamics follow its beliefs. `model` is NULL
 * unless it is guarded and has some trust. */
bool adapt_open(Policy *policy, const Model *model, Error *error);
/* After the last program that reads the beliefs. */
bool compile_given(Policy *policy, Error *error);

/* After the method, on the dynamics that it believes. */
bool compile_goals(Policy *policy, Error *error);

/* See Method. */
bool paper_compile(Policy *policy, const Model *model, Error *error);
bool guarded_compile(Policy *policy, const Model *model, Error *error);

/* After the guards. `model` is NULL unless it has some trust, and `room` is by barrier. */
bool ahead_compile(Policy *policy, const Model *model, const double *room, Error *error);

/* Adds the backups to a model that has just been fitted. */
bool ahead_store(Model *model, const System *system, Error *error);

#endif
