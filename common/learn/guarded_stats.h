/* Small statistics for the guarded learner. */
#ifndef LEARN_GUARDED_STATS_H
#define LEARN_GUARDED_STATS_H

#include <stdbool.h>
#include <stddef.h>

/* The value that `share` of them do not exceed. Reorders the values; there is at least one. */
double quantile(double *values, size_t count, double share);

/* Replaces the lower triangle of a symmetric matrix by its Cholesky factor L, if it has one. */
bool cholesky(double *matrix, int size);
/* Replace `vector` by the solution of L x = vector, and of L L' x = vector. */
void cholesky_forward(const double *factor, int size, double *vector);
void cholesky_solve(const double *factor, int size, double *vector);

/* Two first-order lags in series, over `span` samples each, on a vector. `state` has twice its
 * length and starts at zero. A linear relation between the entries survives it. */
static inline void smooth(double *state, double *values, int count, double span)
{
    double share = 1 / span;
    for (int k = 0; k < count; k++) {
        state[k] += share * (values[k] - state[k]);
        state[count + k] += share * (state[k] - state[count + k]);
        values[k] = state[count + k];
    }
}

#endif
