/* The relative degree of a function of the state. Private to this folder. */
#ifndef SYSTEM_DEGREE_H
#define SYSTEM_DEGREE_H

#include "system/system.h"

/* Gives 1 or 2, or fails with the reason why the inputs have no such hold on h. */
bool degree_find(const System *system, Expr h, int *degree, Error *error);

/* The gradient of `expr` times `rates`, plus its derivative in t. */
Expr rate_along(const System *system, Expr expr, const Expr *rates);

#endif
