/* The functions that robots' formulas call most, for a filter that is exported in float. Those of a
 * C library take thirty times as long on a large angle as on a small one, which would leave no
 * useful bound on a step. These take the same time on any number. */
#ifndef CORE_SINGLE_H
#define CORE_SINGLE_H

#include <math.h>

/* The sine of x and so many quarter turns, by Taylor's series within an eighth of a turn. The error
 * is under 2e-7, or that of x's own rounding. Past 2^24 that is some radians, and x counts as 0. */
static inline float cbf_turned_sine(float x, long quarters)
{
    if (!(fabsf(x) < 16777216.f))
        return x * 0 + (float)quarters;
    long turns = (long)(x * 0.636619772f + (x < 0 ? -0.5f : 0.5f));
    float k = (float)turns;
    float r = x - k * 1.5703125f - k * 4.83751297e-4f - k * 7.54979013e-8f, z = r * r, sine;
    if ((turns + quarters) & 1)
        sine = 1 + z * (-1 / 2.f + z * (1 / 24.f + z * (-1 / 720.f + z * (1 / 40320.f))));
    else
        sine = r + r * z * (-1 / 6.f + z * (1 / 120.f + z * (-1 / 5040.f + z * (1 / 362880.f))));
    return (turns + quarters) & 2 ? -sine : sine;
}

static inline float cbf_sinf(float x)
{
    return cbf_turned_sine(x, 0);
}

static inline float cbf_cosf(float x)
{
    return cbf_turned_sine(x, 1);
}

static inline float cbf_tanf(float x)
{
    return cbf_turned_sine(x, 0) / cbf_turned_sine(x, 1);
}

/* e / (e + 2), where e = exp(2 |x|) - 1 = 2^k (exp(r) - 1) + 2^k - 1. */
static inline float cbf_tanhf(float x)
{
    float y = 2 * fabsf(x);
    if (!(y < 19))
        return x > 0 ? 1 : x < 0 ? -1 : x;
    int k = (int)(y * 1.44269504f + 0.5f);
    float r = y - (float)k * 0.693147181f, power = (float)(1L << k);
    float e = 1 / 24.f + r * (1 / 120.f + r * (1 / 720.f + r * (1 / 5040.f)));
    e = power * (r + r * r * (1 / 2.f + r * (1 / 6.f + r * e))) + (power - 1);
    return (x < 0 ? -e : e) / (e + 2);
}

#endif
