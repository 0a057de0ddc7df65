/* The shortest decimal that reads back exactly, by Raffaello Giulietti's Schubfach method. */
#include "base/number.h"
#include "base/number_powers.h"

#include <string.h>

enum { MAX_DIGITS = 17, LEAST_PLAIN_EXPONENT = -4 };

/* digits * 10^exponent */
typedef struct {
    uint64_t digits;
    int exponent;
} Decimal;

/* The whole part of the product, made odd if a fraction was dropped: that keeps comparisons with
 * even numbers exact. */
static uint64_t scale_to_odd(Wide power, uint64_t value)
{
    Wide product = wide_scale(power, value);
    return product.high | (product.low > 1);
}

/* Of significand * 2^exponent. At a power of two, the double below is nearer than the one above. */
static Decimal shortest(uint64_t significand, int exponent, bool is_lopsided)
{
    /* floor(log10) of the width of the interval that rounds to this double */
    int k = (exponent * LOG10_OF_2 - (is_lopsided ? 524031 : 0)) >> LOG10_SHIFT;
    Wide power = power_of_ten(-k);
    power.low += -k < 0 || -k > LAST_EXACT_POWER;
    int shift = exponent + power_of_ten_log2(-k) + 1;

    /* The value and the ends of that interval, in quarters of 10^k. Ties read back as even. */
    uint64_t is_odd = significand & 1;
    uint64_t low = scale_to_odd(power, (4 * significand - 2 + is_lopsided) << shift) + is_odd;
    uint64_t value = scale_to_odd(power, 4 * significand << shift);
    uint64_t high = scale_to_odd(power, (4 * significand + 2) << shift) - is_odd;

    /* The interval holds at most one multiple of 10^(k+1), and at least one of 10^k. */
    uint64_t ones = value / 4, tens = ones / 10;
    bool below = low <= 40 * tens, above = 40 * tens + 40 <= high;
    if (tens > 0 && below != above)
        return (Decimal){tens + above, k + 1};
    below = low <= 4 * ones;
    above = 4 * ones + 4 <= high;
    bool is_nearer_above = value + (ones & 1) > 4 * ones + 2;
    return (Decimal){ones + (below != above ? above : is_nearer_above), k};
}

/* Splits into fours, twos and ones, with all the parts side by side in one word. */
static inline void put_eight_digits(uint64_t value, char *text)
{
    uint64_t fours = value / 10000 | value % 10000 << 32;
    uint64_t hundreds = fours * 10486 >> 20 & 0x0000007f0000007f;
    uint64_t twos = hundreds | (fours - 100 * hundreds) << 16;
    uint64_t tens = twos * 103 >> 10 & 0x000f000f000f000f;
    uint64_t ones = (tens | (twos - 10 * tens) << 8) + 0x3030303030303030;
    if (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        ones = __builtin_bswap64(ones);
    memcpy(text, &ones, sizeof ones);
}

static char *put_exponent(int exponent, char *text)
{
    *text++ = 'e';
    *text++ = exponent < 0 ? '-' : '+';
    exponent = exponent < 0 ? -exponent : exponent;
    if (exponent >= 100)
        *text++ = (char)('0' + exponent / 100);
    *text++ = (char)('0' + exponent / 10 % 10);
    *text++ = (char)('0' + exponent % 10);
    return text;
}

/* Laid out as by %.17g. The copies have fixed sizes, for speed, and so run past the end. */
static char *put_decimal(Decimal decimal, char *text)
{
    const uint64_t eight = 100000000;
    while (decimal.digits < eight * eight / 10) {
        decimal.digits *= 10;
        decimal.exponent--;
    }
    bool is_short = decimal.digits < eight * eight;
    uint64_t all = is_short ? 10 * decimal.digits : decimal.digits;
    int leading = decimal.exponent - is_short + MAX_DIGITS - 1; /* the first digit's power */

    char digits[MAX_DIGITS];
    digits[0] = (char)('0' + all / (eight * eight));
    put_eight_digits(all / eight % eight, digits + 1);
    put_eight_digits(all % eight, digits + 9);
    size_t count = all % eight ? MAX_DIGITS : MAX_DIGITS - 8;
    while (digits[count - 1] == '0')
        count--;

    if (leading < 0 && leading >= LEAST_PLAIN_EXPONENT) {
        memcpy(text, "0.00000", sizeof "0.00000");
        memcpy(text + 1 - leading, digits, MAX_DIGITS);
        return text + 1 - leading + count;
    }
    bool is_plain = leading >= 0 && leading < MAX_DIGITS;
    size_t whole = is_plain ? (size_t)leading + 1 : 1;
    memcpy(text + 1, digits, MAX_DIGITS);
    for (size_t i = 0; i < whole; i++)
        text[i] = digits[i];
    text[whole] = '.';
    text += count > whole ? count + 1 : whole;
    return is_plain ? text : put_exponent(leading, text);
}

size_t number_format(double value, char text[NUMBER_SIZE])
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    uint64_t fraction = bits & (HIDDEN_BIT - 1);
    int biased = (int)(bits >> FRACTION_BITS) & EXPONENT_MASK;
    if (biased == EXPONENT_MASK)
        return (size_t)(stpcpy(text, fraction ? "nan" : value < 0 ? "-inf" : "inf") - text);

    text[0] = '-';
    char *end = text + (bits >> 63);
    if (value == 0)
        *end++ = '0';
    else
        end = put_decimal(shortest(biased ? fraction | HIDDEN_BIT : fraction,
                                   (biased ? biased : 1) - EXPONENT_BIAS, !fraction && biased > 1),
                          end);
    *end = '\0';
    return (size_t)(end - text);
}
