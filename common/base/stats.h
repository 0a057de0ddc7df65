/* Quantiles and dense linear algebra for small problems. */
#ifndef BASE_STATS_H
#define BASE_STATS_H

#include "base/pool.h"

/* The value that `share` of them do not exceed, or 0 of none. Reorders the values. */
double quantile(double *values, size_t count, double share);

double dot(const double *a, const double *b, size_t count);
void add_scaled(double *restrict to, double factor, const double *restrict from, size_t count);

/* Takes the first `count` unknowns out of a symmetric system of equations, of which only the lower
 * triangle is read. Their columns become those of its Cholesky factor L, and the rest is what the
 * other unknowns are left with. An unknown that the earlier ones determine is set aside as zero. */
void eliminate(double *matrix, int size, int count);
/* After that, with the right-hand side as the last row: finds those unknowns from the later ones.
 */
void substitute(const double *matrix, int size, int count, double *unknowns);
/* Replaces `vector` by the solution of L x = vector, for the first `count` unknowns. */
void solve_lower(const double *matrix, int size, int count, double *vector);

#endif
