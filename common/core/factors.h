/* A covariance kept as U D U', with U unit upper triangular and D diagonal. Whatever the rounding,
 * it stays symmetric and never negative, so it holds in float. */
#ifndef CORE_FACTORS_H
#define CORE_FACTORS_H

#include "core/real.h"

/* U and D share one triangle, column after column, with D on the diagonal. */
#define CBF_TRIANGLE(size) ((size) * ((size) + 1) / 2)
#define CBF_COLUMN(factors, index) ((factors) + CBF_TRIANGLE(index))

/* Makes the first `count` variables' own part independent, with these variances. */
static inline void cbf_set_variances(cbf_real *factors, const cbf_real *variance, int count)
{
    for (int c = 0; c < count; c++)
        for (int i = 0; i <= c; i++)
            CBF_COLUMN(factors, c)[i] = i == c ? variance[c] : 0;
}

static inline cbf_real cbf_variance(const cbf_real *factors, int size, int index)
{
    cbf_real sum = CBF_COLUMN(factors, index)[index];
    for (int c = index + 1; c < size; c++) {
        const cbf_real *column = CBF_COLUMN(factors, c);
        sum += column[c] * column[index] * column[index];
    }
    return sum;
}

/* Of the sum of the variables from `first` on, each by its weight. */
static inline cbf_real cbf_variance_along(const cbf_real *factors, int size, int first,
                                          const cbf_real *weight)
{
    cbf_real sum = 0;
    for (int c = first; c < size; c++) {
        const cbf_real *column = CBF_COLUMN(factors, c);
        cbf_real part = weight[c];
        for (int i = first; i < c; i++)
            part += weight[i] * column[i];
        sum += column[c] * part * part;
    }
    return sum;
}

/* Adds to `sum` the covariance of each variable with that one, times `by`. */
static inline void cbf_add_covariances(const cbf_real *factors, int size, int index, cbf_real by,
                                       cbf_real *CBF_RESTRICT sum)
{
    for (int c = index; c < size; c++) {
        const cbf_real *column = CBF_COLUMN(factors, c);
        cbf_real part = by * column[c] * (c == index ? 1 : column[index]);
        for (int i = 0; i < c; i++)
            sum[i] += part * column[i];
        sum[c] += part;
    }
}

/* Adds variance a a', where a is zero after `last`, by the rule of Agee and Turner. Spoils a. */
static inline void cbf_add_variance(cbf_real *factors, int last, cbf_real variance,
                                    cbf_real *CBF_RESTRICT a)
{
    for (int c = last; c >= 0 && variance > 0; c--) {
        cbf_real *column = CBF_COLUMN(factors, c), own = a[c];
        cbf_real sum = column[c] + variance * own * own;
        if (own == 0 || sum == 0)
            continue;
        cbf_real gain = variance * own / sum;
        variance *= column[c] / sum;
        column[c] = sum;
        for (int i = 0; i < c; i++) {
            a[i] -= own * column[i];
            column[i] += gain * a[i];
        }
    }
}

/* Takes in a measurement of one variable, whose noise has a positive variance, by Bierman's rule.
 * Gives the `gain`: how far each variable should move for a unit miss. */
static inline void cbf_take_measurement(cbf_real *factors, int size, int index, cbf_real noise,
                                        cbf_real *CBF_RESTRICT gain)
{
    cbf_real total = noise;
    for (int i = 0; i < size; i++)
        gain[i] = 0;
    for (int c = index; c < size; c++) {
        cbf_real *column = CBF_COLUMN(factors, c), part = c == index ? 1 : column[index];
        cbf_real weighed = column[c] * part, pull = -part / total, before = total;
        total += weighed * part;
        column[c] *= before / total;
        for (int i = 0; i < c; i++) {
            cbf_real entry = column[i];
            column[i] += pull * gain[i];
            gain[i] += weighed * entry;
        }
        gain[c] = weighed;
    }
    for (int i = 0; i < size; i++)
        gain[i] /= total;
}

#endif
