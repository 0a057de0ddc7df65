/* What the guarded learner and the filter must read from a system in the same way. */
#ifndef MODEL_NOMINAL_H
#define MODEL_NOMINAL_H

#include "system/system.h"

/* Whether an input appears in the state's rate. */
bool nominal_driven(const System *system, int state);

/* x, t -> the nominal dynamics as the predictor takes them; see CBF_NOMINAL_SIZE. */
const Program *nominal_compile(const System *system, Pool *pool, Error *error);

/* The barrier's alpha[which], of `argument`. */
Expr nominal_alpha(const System *system, int barrier, int which, Expr argument);

/* The function whose rate a filter constrains to keep h >= margin: h - margin, or for degree two
 * psi = dh/dt + pace alpha[0](h - margin). */
Expr nominal_guard(const System *system, int barrier, double margin, double pace);

/* A positive value that `expr`, of the state and t, typically has where runs start. It scales as
 * the expression does. */
double nominal_size(const System *system, Expr expr);

/* The rate, per second, at which alpha[which] lets a typical value decay. */
double nominal_decay(const System *system, int barrier, int which);

/* The seconds over which prediction errors may add up before the filter has undone them. */
double nominal_horizon(const System *system);

#endif
