/* Small dense systems of linear equations, one in each lane. */
#ifndef FILTER_LINEAR_H
#define FILTER_LINEAR_H

#include "filter/lanes.h"

/* Swaps a later row into row k where its entry is much the larger. Each swap turns the sign. */
static inline void cbf_pivot(cbf_lanes *matrix, int size, int width, int k, cbf_lanes *sign)
{
    cbf_lanes *row = CBF_ROW(matrix, k, width);
    for (int i = k + 1; i < size; i++) {
        cbf_lanes *other = CBF_ROW(matrix, i, width);
        cbf_mask swaps = cbf_sizes(other[k]) > 4 * cbf_sizes(row[k]);
        if (!cbf_any(swaps))
            continue;
        *sign = cbf_pick(swaps, -*sign, *sign);
        for (int c = k; c < width; c++) {
            cbf_lanes held = row[c];
            row[c] = cbf_pick(swaps, other[c], held);
            other[c] = cbf_pick(swaps, held, other[c]);
        }
    }
}

/* Turns the `size` rows of [A B], each `width` long, into [? X] with A X = B, by Gauss-Jordan
 * elimination. Gives the sign of A's determinant, which is 0 where it fails. A robot's matrices
 * are mostly zeros, which cost nothing here. */
static inline cbf_lanes cbf_solve(cbf_lanes *matrix, int size, int width)
{
    cbf_lanes sign = cbf_each(1);
    for (int k = 0; k < size; k++) {
        cbf_lanes *row = CBF_ROW(matrix, k, width);
        cbf_pivot(matrix, size, width, k, &sign);
        if (cbf_any(row[k] != 1)) {
            sign = cbf_pick(row[k] > 0, sign, cbf_pick(row[k] < 0, -sign, cbf_each(0)));
            cbf_lanes inverse = 1 / row[k];
            for (int c = k + 1; c < width; c++)
                row[c] *= inverse;
        }
        for (int i = 0; i < size; i++) {
            cbf_lanes *other = CBF_ROW(matrix, i, width), factor = other[k];
            if (i == k || !cbf_any(factor != 0))
                continue;
            for (int c = k + 1; c < width; c++)
                other[c] -= factor * row[c];
        }
    }
    return sign;
}

#endif
