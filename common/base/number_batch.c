/* The choice that number_format makes, in floating point, for numbers from 1e-4 to about 5e11.
 *
 * Let x have the spacing 2^e, and 10^p be the power of ten that brings that into [0.1, 1). Then
 * v = x 10^p is below 2^53, and a fused multiply-add gives it exactly, as a whole part and a
 * fraction. If a whole number is within half the spacing of v, it is the shortest text; otherwise
 * that takes one more digit, rounded. What comes near a tie is left to number_format.
 *
 * The vectors are AVX2's: wider ones make many processors lower their clock by more than they save.
 * The work is in three passes, so that the long chains of neighbouring numbers can overlap. */
#include "base/number_batch.h"

#include "base/number_powers.h"

#ifdef __x86_64__
#include <immintrin.h>

#define WIDE __attribute__((target("avx2,fma")))

enum {
    LANES = 4,
    LEAST_SCALE = 4, /* p, of which 16 values are served */
    ZEROS = 8,       /* before the digits, in a row of figures */
    DIGITS = 16      /* of the whole part of v; the first may be a zero */
};

/* Far above the rounding of a fraction, and yet hardly ever met by chance. */
static const double near_tie = 1e-9;

typedef double Reals __attribute__((vector_size(8 * LANES)));
typedef long long Words __attribute__((vector_size(8 * LANES)));

/* A comparison gives all ones where it holds. */
typedef struct {
    Reals whole, offset,
        reach; /* v = whole + offset, and half its spacing; that is 0 if unserved */
    Words p;
    Words first, second, last; /* eight digits, eight more, and any that follows them */
    Words is_sure;
} Lanes;

WIDE static inline Reals nearest(Reals values)
{
    return (values + 0x1.8p52) - 0x1.8p52;
}

WIDE static inline Reals magnitude(Reals values)
{
    return (Reals)((Words)values & INT64_MAX);
}

WIDE static inline Reals where(Words holds, double value)
{
    return (Reals)(holds & (Words)_mm256_set1_pd(value));
}

/* For whole numbers below 2^32, which then fill the lower half. */
WIDE static inline Words lower_half(Reals values)
{
    return (Words)(values + 0x1p52);
}

WIDE static inline void scale(Lanes *lanes, Reals values)
{
    /* The upper halves of 1 to 1e7, whose lower halves are zero. */
    const __m256i powers = _mm256_setr_epi32(0x3ff00000, 0x40240000, 0x40590000, 0x408f4000,
                                             0x40c38800, 0x40f86a00, 0x412e8480, 0x416312d0);
    Reals x = magnitude(values);
    Words exponent = _mm256_srli_epi64((Words)x, FRACTION_BITS) - EXPONENT_BIAS;
    Words log = _mm256_mul_epi32(exponent, _mm256_set1_epi64x(LOG10_OF_2));
    lanes->p = _mm256_srli_epi64(~log, LOG10_SHIFT);
    Words index = lanes->p - LEAST_SCALE;
    Reals power = (Reals)(_mm256_permutevar8x32_epi32(powers, index) << 32) *
                  _mm256_blendv_pd(_mm256_set1_pd(1e4), _mm256_set1_pd(1e12), (Reals)(index << 60));

    /* At a power of two the spacing changes. The others are zeroed: a subnormal would be slow. */
    Reals binade = (Reals)((Words)x & (long long)EXPONENT_MASK << FRACTION_BITS);
    Words is_served = (x >= 1e-4) & (x < 0x1p39) & (x != binade);
    x = (Reals)((Words)x & is_served);
    Reals v = x * power, whole = _mm256_floor_pd(v);
    lanes->whole = whole;
    lanes->offset = (v - whole) + _mm256_fmsub_pd(x, power, v);
    lanes->reach = (Reals)((Words)binade & is_served) * 0x1p-53 * power;
}

WIDE static inline void choose(Lanes *lanes)
{
    Reals carry = nearest(lanes->offset), offset = lanes->offset - carry;
    Reals beyond = magnitude(offset) - lanes->reach, tenths = nearest(offset * 10);
    lanes->is_sure =
        (magnitude(beyond) > near_tie) & (magnitude(offset * 10 - tenths) < 0.5 - near_tie);
    Words is_long = beyond > 0, borrows = is_long & (tenths < 0);
    Reals whole = lanes->whole + (carry - where(borrows, 1));
    lanes->last = lower_half(tenths + where(borrows, 10)) & is_long & 0xf;

    Reals upper = nearest(whole * 1e-8),
          lower = _mm256_fnmadd_pd(upper, _mm256_set1_pd(1e8), whole);
    Words is_over = lower < 0;
    lanes->first = lower_half(upper) + is_over;
    lanes->second = lower_half(lower + where(is_over, 1e8));
}

/* A digit to a byte, the first lowest: by fours, twos and ones, dividing by multiplication. */
WIDE static inline Words eight_digits(Words values)
{
    Words upper = _mm256_srli_epi64(_mm256_mul_epu32(values, _mm256_set1_epi64x(109951163)), 40);
    Words fours = upper | (values - _mm256_mul_epu32(upper, _mm256_set1_epi64x(10000))) << 32;
    upper = _mm256_srli_epi16(_mm256_mulhi_epu16(fours, _mm256_set1_epi16(5243)), 3);
    Words twos = upper | (fours - _mm256_madd_epi16(upper, _mm256_set1_epi32(100))) << 16;
    upper = _mm256_mulhi_epu16(twos, _mm256_set1_epi16(6554));
    return upper | (twos - _mm256_maddubs_epi16(upper, _mm256_set1_epi16(10))) << 8;
}

/* How many of eight digits there are up to the last that is not zero. */
WIDE static inline Words count_used(Words digits)
{
    digits |= _mm256_srli_epi64(digits, 8);
    digits |= _mm256_srli_epi64(digits, 16);
    digits |= _mm256_srli_epi64(digits, 32);
    return _mm256_sad_epu8(_mm256_min_epu8(digits, _mm256_set1_epi8(1)), _mm256_setzero_si256());
}

WIDE static inline void spell(NumberBatch *batch, int index, const Lanes *lanes, Reals values)
{
    const Words row_starts = {0, NUMBER_SIZE, 2 * NUMBER_SIZE, 3 * NUMBER_SIZE};
    const Words zeros = _mm256_set1_epi8('0');
    Words first = eight_digits(lanes->first), second = eight_digits(lanes->second);
    Words fronts[] = {_mm256_unpacklo_epi64(zeros, first | zeros),
                      _mm256_unpackhi_epi64(zeros, first | zeros)};
    Words backs[] = {_mm256_unpacklo_epi64(second | zeros, lanes->last | zeros),
                     _mm256_unpackhi_epi64(second | zeros, lanes->last | zeros)};
    __m256i *rows = (__m256i *)batch->figures[index];
    _mm256_storeu_si256(rows, _mm256_permute2x128_si256(fronts[0], backs[0], 0x20));
    _mm256_storeu_si256(rows + 1, _mm256_permute2x128_si256(fronts[1], backs[1], 0x20));
    _mm256_storeu_si256(rows + 2, _mm256_permute2x128_si256(fronts[0], backs[0], 0x31));
    _mm256_storeu_si256(rows + 3, _mm256_permute2x128_si256(fronts[1], backs[1], 0x31));

    /* Places in the row of figures. */
    Words point = ZEROS + DIGITS - lanes->p, is_short = second == 0;
    Words start = _mm256_min_epi32(ZEROS - ((first & 0xff) == 0), point - 1);
    Words end = count_used(second | (first & is_short)) + (ZEROS + 8) - (is_short & 8);
    end = _mm256_max_epi32(end, ~(lanes->last == 0) & (ZEROS + DIGITS + 1));
    end = _mm256_max_epi32(end, point) - (end > point);
    Words sign = _mm256_srli_epi64((Words)values, 63);
    start -= sign;
    Words cutting = (end - start) | sign << 16 | (point - start) << 32 |
                    (start + row_starts + index * NUMBER_SIZE) << 48;
    _mm256_storeu_si256((__m256i *)&batch->cutting[index], cutting & lanes->is_sure);
}

/* Returns how many of the values it has dealt with. */
WIDE static int prepare_wide(NumberBatch *batch, const double *values, int count)
{
    Lanes lanes[BATCH_NUMBERS / LANES];
    int vectors = count / LANES;
    for (int i = 0; i < vectors; i++)
        scale(&lanes[i], _mm256_loadu_pd(values + i * LANES));
    for (int i = 0; i < vectors; i++)
        choose(&lanes[i]);
    for (int i = 0; i < vectors; i++)
        spell(batch, i * LANES, &lanes[i], _mm256_loadu_pd(values + i * LANES));
    return vectors * LANES;
}
#endif

void number_batch_prepare(NumberBatch *batch, const double *values, int count)
{
    int done = 0;
    batch->values = values;
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        done = prepare_wide(batch, values, count);
#endif
    memset(batch->cutting + done, 0, (size_t)(count - done) * sizeof *batch->cutting);
}
