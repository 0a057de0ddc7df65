/* From a system's expressions to the programs that the filter runs. Private to this folder. */
#ifndef CONTROL_COMPILE_H
#define CONTROL_COMPILE_H

#include "control/policy.h"

/* A program's outputs are put in order, and then finished. */
void compile_put(Policy *policy, Expr expr);
bool compile_finish(Policy *policy, const Program **program, Error *error);
/* In groups, or for batches; the outputs are counted here. */
bool compile_finish_as(Policy *policy, CbfProgram program, ProgramShape shape, Error *error);

/* Or they are a table, with a row for each barrier or guard, and are filled by columns. What the
 * rows share is then derived only once. */
typedef struct {
    Expr *cell;
    int rows, width;
} Outputs;

Outputs compile_table(Policy *policy, int rows, int width);
void compile_column(Outputs table, int column, const Expr *values);
/* These fill a column for each state, from the `first` on, and for each input: the gradient times
 * that column of the nominal g. */
void compile_gradients(const Policy *policy, Outputs table, int first, const Expr *exprs);
void compile_gains(const Policy *policy, Outputs table, int first, const Expr *exprs);

/* CBF_RATES and CBF_GAINS. */
bool compile_dynamics(Policy *policy, Error *error);

/* CBF_JACOBIAN, once the plan has its variables; unless it would be too large. */
bool compile_jacobian(Policy *policy, Error *error);

/* Finds the scales. If the policy needs an estimator, makes the believed dynamics follow its
 * beliefs. `model` is NULL unless it is guarded and has some trust. */
bool adapt_open(Policy *policy, const Model *model, Error *error);
/* After the last program that reads the beliefs. */
bool compile_given(Policy *policy, Error *error);

/* After the method, on the dynamics that it believes. */
bool compile_goals(Policy *policy, Error *error);

/* Last of all: the prices on the filter's meter, and then its budget, which may be too small. */
void costs_find(Policy *policy);
bool budget_set(Policy *policy, Error *error);

/* See Method. */
bool paper_compile(Policy *policy, const Model *model, Error *error);
bool guarded_compile(Policy *policy, const Model *model, Error *error);

/* For guarded, after adapt_open. `model` is NULL unless it has some trust. */
bool take_actuator(Policy *policy, const Model *model, Error *error);
bool take_sensors(Policy *policy, Error *error);

/* The tube, if there are disturbances. After the actuator. */
bool tube_find(Policy *policy, Error *error);

/* The reserves that a run starts with, once the plan has its variables; and the overreach. */
bool reserve_find(Policy *policy, const Model *model, Error *error);
bool overreach_find(Policy *policy, const Model *model, Error *error);

/* The look-ahead, if there is one. `model` is NULL unless it has some trust. */
bool planning_compile(Policy *policy, const Model *model, Error *error);

#endif
