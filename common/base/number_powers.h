/* Powers of ten to 128 bits, which both directions of conversion multiply by. */
#ifndef BASE_NUMBER_POWERS_H
#define BASE_NUMBER_POWERS_H

#include <stdint.h>

enum { LEAST_POWER = -342, GREATEST_POWER = 324, LAST_EXACT_POWER = 55 };

/* The layout of a double: its value is significand * 2^(biased exponent - EXPONENT_BIAS). */
enum { FRACTION_BITS = 52, EXPONENT_BIAS = 1075, EXPONENT_MASK = 0x7ff };
#define HIDDEN_BIT ((uint64_t)1 << FRACTION_BITS)

typedef struct {
    uint64_t high, low;
} Wide;

/* floor(log10(2^e)) is e * LOG10_OF_2 >> LOG10_SHIFT. */
enum { LOG10_OF_2 = 1262611, LOG10_SHIFT = 22 };

extern Wide powers_of_ten[GREATEST_POWER - LEAST_POWER + 1];

/* The leading 128 bits of 10^power, rounded down. */
static inline Wide power_of_ten(int power)
{
    return powers_of_ten[power - LEAST_POWER];
}

/* floor(log2(10^power)) */
static inline int power_of_ten_log2(int power)
{
    return (power * 1741647) >> 19;
}

static inline Wide wide_product(uint64_t a, uint64_t b)
{
#ifdef __SIZEOF_INT128__
    unsigned __int128 product = (unsigned __int128)a * b;
    return (Wide){(uint64_t)(product >> 64), (uint64_t)product};
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t first = a1 * b0 + (a0 * b0 >> 32), second = a0 * b1 + (uint32_t)first;
    return (Wide){a1 * b1 + (first >> 32) + (second >> 32), a * b};
#endif
}

/* The upper 128 bits of the 192-bit product. */
static inline Wide wide_scale(Wide wide, uint64_t factor)
{
    Wide upper = wide_product(wide.high, factor);
    uint64_t low = upper.low + wide_product(wide.low, factor).high;
    return (Wide){upper.high + (low < upper.low), low};
}

#endif
