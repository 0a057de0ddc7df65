/* Small arithmetic that the filter's files share. */
#ifndef CORE_REAL_H
#define CORE_REAL_H

#include "core/config.h"

#include <math.h>
#include <stdbool.h>

#ifdef __cplusplus
#define CBF_RESTRICT __restrict
#else
#define CBF_RESTRICT restrict
#endif

static inline cbf_real cbf_magnitude(cbf_real x)
{
    return CBF_MATH(fabs)(x);
}

static inline cbf_real cbf_square(cbf_real x)
{
    return x * x;
}

static inline cbf_real cbf_larger(cbf_real a, cbf_real b)
{
    return a > b ? a : b;
}

static inline cbf_real cbf_smaller(cbf_real a, cbf_real b)
{
    return a < b ? a : b;
}

static inline cbf_real cbf_within(cbf_real x, cbf_real low, cbf_real high)
{
    return x < low ? low : cbf_smaller(high, x);
}

CBF_KERNEL cbf_real cbf_inner(const cbf_real *a, const cbf_real *b, int count)
{
    cbf_real sum = 0;
    CBF_UNROLLED
    for (int i = 0; i < count; i++)
        sum += a[i] * b[i];
    return sum;
}

/* Scaled first, so that no square overflows or vanishes. */
static inline cbf_real cbf_length(const cbf_real *x, int count)
{
    cbf_real largest = 0, squares = 0;
    for (int i = 0; i < count; i++)
        largest = cbf_larger(largest, cbf_magnitude(x[i]));
    if (count == 1 || largest == 0)
        return largest;
    for (int i = 0; i < count; i++)
        squares += (x[i] / largest) * (x[i] / largest);
    return largest * CBF_MATH(sqrt)(squares);
}

/* Forwards, so `to` may lie before `from` in one array. A plain loop would become a call of the C
 * library, which on a small board may copy byte by byte. */
static inline void cbf_assign(cbf_real *to, const cbf_real *from, int count)
{
    for (; count >= 4; count -= 4, to += 4, from += 4) {
        cbf_real a = from[0], b = from[1], c = from[2], d = from[3];
        to[0] = a, to[1] = b, to[2] = c, to[3] = d;
    }
    if (count > 0)
        to[0] = from[0];
    if (count > 1)
        to[1] = from[1]; /* NOLINT(clang-analyzer-core.uninitialized.Assign): it loses the count */
    if (count > 2)
        to[2] = from[2];
}

static inline bool cbf_all_finite(const cbf_real *values, int count)
{
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i]))
            return false;
    return true;
}

static inline bool cbf_all_equal(const cbf_real *a, const cbf_real *b, int count)
{
    for (int i = 0; i < count; i++)
        if (a[i] != b[i])
            return false;
    return true;
}

/* Row `index` of a matrix with `width` columns. */
#define CBF_ROW(matrix, index, width) ((matrix) + (long)(index) * (width))

#endif
