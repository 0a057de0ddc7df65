#include "filter/linear.h"

/* Gauss-Jordan elimination with row pivoting. A robot's matrices are mostly zeros, which cost
 * nothing here. */
CBF_API bool cbf_solve(cbf_real *matrix, int size, int width)
{
    for (int k = 0; k < size; k++) {
        cbf_real *row = CBF_ROW(matrix, k, width), *largest = row;
        for (int i = k + 1; i < size; i++)
            if (cbf_magnitude(matrix[i * width + k]) > 4 * cbf_magnitude(largest[k]))
                largest = CBF_ROW(matrix, i, width);
        if (!(cbf_magnitude(largest[k]) > 0))
            return false;
        cbf_real inverse = 1 / largest[k];
        for (int c = k; c < width && (largest != row || inverse != 1); c++) {
            cbf_real scaled = inverse * largest[c];
            largest[c] = row[c];
            row[c] = scaled;
        }
        for (int i = 0; i < size; i++) {
            cbf_real *other = CBF_ROW(matrix, i, width), factor = other[k];
            if (i == k || factor == 0)
                continue;
            for (int c = k + 1; c < width; c++)
                other[c] -= factor * row[c];
        }
    }
    return true;
}
