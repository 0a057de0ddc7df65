/* Small dense matrices, stored by rows. A robot's are mostly zeros, which cost little here. */
#ifndef CORE_LINEAR_H
#define CORE_LINEAR_H

#include "core/real.h"

CBF_KERNEL void cbf_clear(cbf_real *values, int count)
{
    CBF_UNROLLED
    for (int i = 0; i < count; i++)
        values[i] = 0;
}

/* sum += factor * row. */
CBF_KERNEL void cbf_add_scaled(cbf_real *CBF_RESTRICT sum, cbf_real factor,
                               const cbf_real *CBF_RESTRICT row, int count)
{
    if (factor == 0)
        return;
    CBF_UNROLLED
    for (int c = 0; c < count; c++)
        sum[c] += factor * row[c];
}

/* Adds to `sum` the first `count` entries of each row of a matrix, times a factor for that row. The
 * factors lie `stride` apart. Four rows at a time spare three passes over the sum. */
CBF_KERNEL void cbf_add_rows(cbf_real *CBF_RESTRICT sum, const cbf_real *factor, int stride,
                             const cbf_real *CBF_RESTRICT matrix, int rows, int width, int count)
{
    for (; rows >= 4; rows -= 4, factor += 4 * stride, matrix += 4 * width) {
        cbf_real f0 = factor[0], f1 = factor[stride], f2 = factor[2 * stride],
                 f3 = factor[3 * stride];
        if (f0 == 0 && f1 == 0 && f2 == 0 && f3 == 0)
            continue;
        CBF_UNROLLED
        for (int c = 0; c < count; c++)
            sum[c] += f0 * matrix[c] + f1 * matrix[width + c] + f2 * matrix[2 * width + c] +
                      f3 * matrix[3 * width + c];
    }
    for (; rows > 0; rows--, factor += stride, matrix += width)
        cbf_add_scaled(sum, *factor, matrix, count);
}

/* Swaps a later row into row k where its entry is much the larger. */
static inline void cbf_pivot(cbf_real *matrix, int size, int width, int k)
{
    cbf_real *row = CBF_ROW(matrix, k, width);
    for (int i = k + 1; i < size; i++) {
        cbf_real *other = CBF_ROW(matrix, i, width);
        if (!(cbf_magnitude(other[k]) > 4 * cbf_magnitude(row[k])))
            continue;
        for (int c = k; c < width; c++) {
            cbf_real held = row[c];
            row[c] = other[c];
            other[c] = held;
        }
    }
}

static inline void cbf_take_off(cbf_real *CBF_RESTRICT sum, cbf_real factor,
                                const cbf_real *CBF_RESTRICT row, int count)
{
    for (int c = 0; c < count; c++)
        sum[c] -= factor * row[c];
}

/* Turns the `size` rows of [A B], each `width` long, into [? X] with A X = B, by Gauss-Jordan
 * elimination. Where A is singular, X is not finite. Gives the products that its zeros spared. */
static inline int cbf_solve(cbf_real *matrix, int size, int width)
{
    int spared = 0;
    for (int k = 0; k < size; k++) {
        cbf_real *row = CBF_ROW(matrix, k, width);
        cbf_pivot(matrix, size, width, k);
        cbf_real inverse = 1 / row[k];
        for (int c = inverse != 1 ? k + 1 : width; c < width; c++)
            row[c] *= inverse;
        for (int i = 0; i < size; i++) {
            cbf_real *other = CBF_ROW(matrix, i, width), factor = other[k];
            if (factor == 0)
                spared += i != k ? width - k - 1 : 0;
            else if (i != k)
                cbf_take_off(other + k + 1, factor, row + k + 1, width - k - 1);
        }
    }
    return spared;
}

#endif
