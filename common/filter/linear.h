/* Small dense systems of linear equations. */
#ifndef FILTER_LINEAR_H
#define FILTER_LINEAR_H

#include "filter/real.h"

/* Turns the `size` rows of [A B], each `width` long, into [? X] with A X = B. Fails if A is
 * singular. */
CBF_API bool cbf_solve(cbf_real *matrix, int size, int width);

#endif
