/* From a system's expressions to the programs that the filter runs. Private to this folder. */
#ifndef CONTROL_COMPILE_H
#define CONTROL_COMPILE_H

#include "control/policy.h"

/* A program's outputs are put in order, and then finished. */
void compile_put(Policy *policy, Expr expr);
bool compile_finish(Policy *policy, const Program **program, Error *error);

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
/* The rows are groups if the filter watches only some. */
bool compile_finish_rows(Policy *policy, CbfProgram program, int rows, Error *error);

/* Makes CBF_BARRIERS fit for batches. */
bool compile_barrier_batches(Policy *policy, Error *error);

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

/* In place of the guards and the look-ahead, for a system whose backup is to brake. */
bool brake_compile(Policy *policy, const double *room, Error *error);

/* The most barriers that the guarded filter watches at a time; 0 if it can keep them all. */
int watch_slots(const System *system);
/* For a filter that watches or brakes: compiles its batches, and widens rooms that are too narrow.
 */
bool watch_measure(Policy *policy, double *room, Error *error);
/* After the guards. */
bool watch_compile(Policy *policy, Error *error);
/* Sets the backups of a filter that watches. `model` is as for ahead_compile. */
bool watch_find_backups(Policy *policy, const Model *model, Error *error);

bool ahead_copy_backups(const CbfFilter *filter, Pool *pool, CbfBackups *kept, Error *error);
/* Adds the backups to a model that has just been fitted. */
bool ahead_store(Model *model, const System *system, Error *error);

#endif
