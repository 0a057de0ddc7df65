/* The nearest double to a decimal, by the method of Michael Eisel and Daniel Lemire: one wide
 * product settles nearly every number, and strtod the few that it cannot. */
#include "base/number.h"
#include "base/number_powers.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

/* No midpoint between two doubles has as many digits as DECIDING_DIGITS. */
enum { WORD_DIGITS = 19, DECIDING_DIGITS = 800, HUGE_EXPONENT = 100000000 };

typedef struct {
    const char *start, *end; /* the digits, with any point among them */
    uint64_t digits;         /* their value, if there are no more than WORD_DIGITS */
    size_t count;
    int64_t exponent; /* of the last digit */
} Numeral;

static bool is_digit(char c)
{
    return c >= '0' && c <= '9';
}

/* Takes eight digits at once, if they are there, by joining neighbours within one word. */
static bool take_eight(const char *at, uint64_t *digits)
{
    uint64_t word = 0;
    memcpy(&word, at, sizeof word);
    if (__BYTE_ORDER__ == __ORDER_BIG_ENDIAN__)
        word = __builtin_bswap64(word);
    word ^= 0x3030303030303030;
    if ((word | (word + 0x0606060606060606)) & 0xf0f0f0f0f0f0f0f0)
        return false;
    word = (word * 10 + (word >> 8)) & 0x00ff00ff00ff00ff;
    word = (word * 100 + (word >> 16)) & 0x0000ffff0000ffff;
    *digits = *digits * 100000000 + (uint32_t)(word * 10000 + (word >> 32));
    return true;
}

static const char *take_digits(const char *at, const char *end, uint64_t *digits)
{
    for (; at < end && is_digit(*at); at++)
        *digits = 10 * *digits + (uint64_t)(*at - '0');
    return at;
}

static bool add_exponent(const char *at, const char *end, int64_t *exponent)
{
    if (*at != 'e' && *at != 'E')
        return false;
    bool is_negative = ++at < end && *at == '-';
    at += at < end && (*at == '-' || *at == '+');
    const char *start = at;
    int64_t value = 0;
    for (; at < end && is_digit(*at); at++)
        value = value < HUGE_EXPONENT ? 10 * value + (*at - '0') : value;
    *exponent += is_negative ? -value : value;
    return at == end && at > start;
}

static bool scan(const char *at, const char *end, Numeral *numeral)
{
    uint64_t digits = 0;
    *numeral = (Numeral){.start = at};
    at = take_digits(at, end, &digits);
    numeral->count = (size_t)(at - numeral->start);
    if (at < end && *at == '.') {
        const char *fraction = ++at;
        while (end - at >= 8 && take_eight(at, &digits))
            at += 8;
        at = take_digits(at, end, &digits);
        numeral->count += (size_t)(at - fraction);
        numeral->exponent = fraction - at;
    }
    numeral->end = at;
    numeral->digits = digits;
    return numeral->count > 0 && (at == end || add_exponent(at, end, &numeral->exponent));
}

static void drop_leading_zeros(Numeral *numeral)
{
    for (; numeral->count > 0 && (*numeral->start == '0' || *numeral->start == '.');
         numeral->start++)
        numeral->count -= *numeral->start == '0';
}

/* Fails for a result that is not a normal double, or that is too near a tie to be sure of. */
static bool multiply_out(uint64_t digits, int64_t exponent, double *value)
{
    if (exponent < LEAST_POWER || exponent > GREATEST_POWER)
        return false;
    int zeros = __builtin_clzll(digits);
    /* It falls short of the true product by less than two in its last place. */
    Wide product = wide_scale(power_of_ten((int)exponent), digits << zeros);
    int top = (int)(product.high >> 63), spare = 62 - FRACTION_BITS + top;
    uint64_t half = (uint64_t)1 << (spare - 1), rest = product.high & (2 * half - 1);
    if ((rest == half && product.low == 0) || (rest == half - 1 && product.low >= UINT64_MAX - 1))
        return false;
    int biased = power_of_ten_log2((int)exponent) - zeros + spare + 1 + EXPONENT_BIAS;
    if (biased < 1 || biased >= EXPONENT_MASK)
        return false;
    /* The hidden bit, and any carry from rounding, add themselves to the exponent. */
    uint64_t bits =
        ((uint64_t)(biased - 1) << FRACTION_BITS) + (product.high >> spare) + (rest >= half);
    memcpy(value, &bits, sizeof bits);
    return true;
}

/* With no point in its text, strtod does the same in every locale. */
static double convert_slowly(const Numeral *numeral)
{
    char text[DECIDING_DIGITS + NUMBER_SIZE];
    size_t count = 0;
    bool has_more = false;
    for (const char *at = numeral->start; at < numeral->end; at++) {
        if (*at != '.' && count < DECIDING_DIGITS)
            text[count++] = *at;
        else
            has_more |= *at > '0';
    }
    long long exponent = numeral->exponent + (long long)(numeral->count - count) - 1;
    snprintf(text + count, NUMBER_SIZE, "%de%lld", has_more, exponent);
    return strtod(text, NULL);
}

/* The number lies between its first digits and one more, and nearly always both round alike. */
static double convert_long(const Numeral *numeral)
{
    uint64_t digits = 0;
    const char *at = numeral->start;
    for (int count = 0; count < WORD_DIGITS; count += *at++ != '.')
        digits = *at == '.' ? digits : 10 * digits + (uint64_t)(*at - '0');
    int64_t exponent = numeral->exponent + (int64_t)(numeral->count - WORD_DIGITS);
    double low = 0, high = 0;
    bool is_sure = multiply_out(digits, exponent, &low) &&
                   multiply_out(digits + 1, exponent, &high) && low == high;
    return is_sure ? low : convert_slowly(numeral);
}

static double convert(Numeral *numeral)
{
    if (numeral->count > WORD_DIGITS)
        drop_leading_zeros(numeral);
    if (numeral->count > WORD_DIGITS)
        return convert_long(numeral);
    double value = 0;
    if (numeral->digits == 0 || multiply_out(numeral->digits, numeral->exponent, &value))
        return value;
    return convert_slowly(numeral);
}

static bool parse_word(const char *text, size_t length, double *value)
{
    bool is_nan = length == 3 && strncasecmp(text, "nan", length) == 0;
    *value = is_nan ? NAN : INFINITY;
    return is_nan || ((length == 3 || length == 8) && strncasecmp(text, "infinity", length) == 0);
}

bool number_parse(const char *text, size_t length, double *value)
{
    if (length == 0)
        return false;
    bool is_negative = *text == '-';
    size_t sign = is_negative || *text == '+';
    Numeral numeral;
    double size = 0;
    if (scan(text + sign, text + length, &numeral))
        size = convert(&numeral);
    else if (!parse_word(text + sign, length - sign, &size))
        return false;
    *value = is_negative ? -size : size;
    return true;
}
