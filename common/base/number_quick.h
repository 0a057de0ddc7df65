/* The two forms that nearly every number of a log has, read in the caller's own loop. */
#ifndef BASE_NUMBER_QUICK_H
#define BASE_NUMBER_QUICK_H

#include "base/number_powers.h"

#include <float.h>
#include <stdbool.h>
#include <stddef.h>
#include <string.h>

#ifdef __x86_64__
#include <emmintrin.h>
#endif

enum { QUICK_HEAD = 16, QUICK_TAIL = 8 }; /* characters: a vector of them, and a word */

/* Up to 15 digits, and the power of ten under them, are exact doubles, so one division rounds well.
 * That fails where doubles are worked out with more bits, as on an x87. */
static inline bool number_quick_short(const char *text, size_t length, uint64_t *bits)
{
    static const double scales[] = {1,   1e1, 1e2,  1e3,  1e4,  1e5,  1e6, 1e7,
                                    1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14};
    size_t point = length - 1;
    int64_t digits = 0;
    for (size_t i = 0; i < length; i++) {
        unsigned digit = (unsigned char)text[i] - (unsigned)'0';
        if (digit <= 9)
            digits = 10 * digits + digit;
        else if (text[i] == '.' && i > 0 && point == length - 1)
            point = i;
        else
            return false;
    }
    if (length == 0 || FLT_EVAL_METHOD != 0)
        return false;
    double value = (double)digits / scales[length - 1 - point];
    memcpy(bits, &value, sizeof value);
    return true;
}

/* A number that keeps all its digits: one, a point, and 14 to 22 more. How many is as good as
 * random, so there is no branch on it. */
static inline bool number_quick_full(const char *text, size_t length, uint64_t *bits)
{
#ifdef __x86_64__
    static const uint64_t scales[] = {1,      10,      100,      1000,     10000,
                                      100000, 1000000, 10000000, 100000000};
    static const char keep[2 * QUICK_TAIL] = {0,  0,  0,  0,  0,  0,  0,  0,
                                              -1, -1, -1, -1, -1, -1, -1, -1};
    size_t extra = length - QUICK_HEAD;
    if (extra > QUICK_TAIL)
        return false;
    const __m128i none = _mm_setzero_si128();
    __m128i head = _mm_loadu_si128((const __m128i *)text) ^
                   _mm_set_epi64x(0x3030303030303030, 0x3030303030302e30);
    __m128i tail =
        _mm_loadl_epi64((const __m128i *)(text + length - QUICK_TAIL)) ^ _mm_set1_epi8('0');
    tail &= _mm_loadl_epi64((const __m128i *)(keep + extra));
    __m128i excess = _mm_subs_epu8(head, _mm_set_epi64x(0x0909090909090909, 0x0909090909090009)) |
                     _mm_subs_epu8(tail, _mm_set1_epi8(9));
    if (_mm_movemask_epi8(_mm_cmpeq_epi8(excess, none)) != 0xffff)
        return false;

    /* Neighbours are joined to twos, fours and eights; the point has no weight. */
    const __m128i tens = _mm_set1_epi32(1 << 16 | 10), hundreds = _mm_set1_epi32(1 << 16 | 100);
    head = _mm_packs_epi32(
        _mm_madd_epi16(_mm_unpacklo_epi8(head, none), _mm_setr_epi16(1, 0, 10, 1, 10, 1, 10, 1)),
        _mm_madd_epi16(_mm_unpackhi_epi8(head, none), tens));
    tail = _mm_packs_epi32(_mm_madd_epi16(_mm_unpacklo_epi8(tail, none), tens), none);
    __m128i eights = _mm_madd_epi16(
        _mm_packs_epi32(_mm_madd_epi16(head, hundreds), _mm_madd_epi16(tail, hundreds)),
        _mm_set1_epi32(1 << 16 | 10000));
    uint64_t front = (uint64_t)_mm_cvtsi128_si64(eights), digits = 0;
    uint64_t back = (uint64_t)_mm_cvtsi128_si64(_mm_srli_si128(eights, 8));
    if (__builtin_mul_overflow((front & UINT32_MAX) * 100000000 + (front >> 32), scales[extra],
                               &digits) ||
        __builtin_add_overflow(digits, back, &digits) || digits == 0)
        return false;

    /* As in number_parse.c, but with half of the power, so that the product falls short by
     * under two in its last place: under four once its top bit is set. */
    int exponent = 2 - (int)length, zeros = __builtin_clzll(digits);
    uint64_t product = wide_product(power_of_ten(exponent).high, digits << zeros).high;
    int top = (int)(product >> 63), spare = 63 - FRACTION_BITS;
    product <<= 1 - top;
    uint64_t half = (uint64_t)1 << (spare - 1);
    int biased = power_of_ten_log2(exponent) - zeros + top + spare - 1 + EXPONENT_BIAS;
    *bits = ((uint64_t)biased << FRACTION_BITS) + ((product >> (spare - 1)) + 1) / 2;
    return ((half - product) & (2 * half - 1)) >= 4;
#else
    (void)text, (void)length, (void)bits;
    return false;
#endif
}

/* Where it succeeds, the value is finite and is what number_parse gives. */
static inline bool number_quick(const char *text, size_t length, double *value)
{
    uint64_t is_negative = length && *text == '-', bits = 0;
    text += is_negative;
    length -= is_negative;
    if (!(length < QUICK_HEAD ? number_quick_short(text, length, &bits)
                              : number_quick_full(text, length, &bits)))
        return false;
    bits |= is_negative << 63; /* a branch on the sign would be mistaken half the time */
    memcpy(value, &bits, sizeof bits);
    return true;
}

#endif
