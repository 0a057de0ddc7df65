#include "base/stats.h"

#include <math.h>

static const double dependent = 1e-11; /* of a diagonal entry: what rounding may leave of it */

double quantile(double *values, size_t count, double share)
{
    if (count == 0)
        return 0;
    ptrdiff_t wanted = (ptrdiff_t)ceil(share * (double)(count - 1));
    ptrdiff_t low = 0, high = (ptrdiff_t)count - 1;
    while (low < high) {
        double pivot = values[low + (high - low) / 2];
        ptrdiff_t i = low, j = high;
        while (i <= j) {
            while (values[i] < pivot)
                i++;
            while (pivot < values[j])
                j--;
            if (i <= j) {
                double swapped = values[i];
                values[i++] = values[j];
                values[j--] = swapped;
            }
        }
        if (j < wanted)
            low = i;
        if (wanted < i)
            high = j;
    }
    return values[wanted];
}

/* Four sums at once, which compilers turn into vector code. */
double dot(const double *a, const double *b, size_t count)
{
    double sum[4] = {0};
    size_t k = 0;
    for (; k + 4 <= count; k += 4)
        for (size_t lane = 0; lane < 4; lane++)
            sum[lane] += a[k + lane] * b[k + lane];
    for (; k < count; k++)
        sum[0] += a[k] * b[k];
    return (sum[0] + sum[2]) + (sum[1] + sum[3]);
}

void add_scaled(double *restrict to, double factor, const double *restrict from, size_t count)
{
    size_t k = 0;
    for (; k + 4 <= count; k += 4)
        for (size_t lane = 0; lane < 4; lane++)
            to[k + lane] += factor * from[k + lane];
    for (; k < count; k++)
        to[k] += factor * from[k];
}

void eliminate(double *matrix, int size, int count)
{
    for (int i = 0; i < size; i++) {
        double *row = matrix + (ptrdiff_t)i * size;
        for (int j = 0; j <= i; j++) {
            const double *above = matrix + (ptrdiff_t)j * size;
            double left = row[j] - dot(row, above, (size_t)(j < count ? j : count));
            if (j >= count)
                row[j] = left;
            else if (j < i)
                row[j] = above[j] > 0 ? left / above[j] : 0;
            else
                row[j] = left > dependent * row[j] ? sqrt(left) : 0;
        }
    }
}

void substitute(const double *matrix, int size, int count, double *unknowns)
{
    for (int i = count - 1; i >= 0; i--) {
        double sum = matrix[(size - 1) * size + i], pivot = matrix[i * size + i];
        for (int k = i + 1; k < size - 1; k++)
            sum -= matrix[k * size + i] * unknowns[k];
        unknowns[i] = pivot > 0 ? sum / pivot : 0;
    }
}

void solve_lower(const double *matrix, int size, int count, double *vector)
{
    for (int i = 0; i < count; i++) {
        const double *row = matrix + (ptrdiff_t)i * size;
        vector[i] = row[i] > 0 ? (vector[i] - dot(row, vector, (size_t)i)) / row[i] : 0;
    }
}
