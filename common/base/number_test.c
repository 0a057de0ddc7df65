#include "base/check.h"
#include "base/number_batch.h"
#include "base/number_quick.h"
#include "base/rng.h"

#include <float.h>
#include <stdlib.h>
#include <string.h>

/* NUMBER_TRIALS asks for a longer search. */
static long trials = 40000;

static uint64_t bits_of(double value)
{
    uint64_t bits = 0;
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

static double any_double(Rng *rng)
{
    for (;;) {
        uint64_t bits = rng_next(rng);
        double value = 0;
        memcpy(&value, &bits, sizeof value);
        if (isfinite(value))
            return value;
    }
}

static void check_parse(const char *text)
{
    double value = 0;
    if (!CHECK(number_parse(text, strlen(text), &value) &&
               bits_of(value) == bits_of(strtod(text, NULL))))
        printf("# of %.80s\n", text);
    double quick = 0;
    if (number_quick(text, strlen(text), &quick) && !CHECK(bits_of(quick) == bits_of(value)))
        printf("# of %.80s, read quickly\n", text);
}

static int count_digits(const char *text)
{
    int count = 0, through_last = 0;
    for (; *text && *text != 'e'; text++) {
        count += (*text > '0' && *text <= '9') || (*text == '0' && count);
        through_last = *text > '0' && *text <= '9' ? count : through_last;
    }
    return through_last;
}

static void check_format(double value)
{
    char text[NUMBER_SIZE], shorter[400];
    size_t length = number_format(value, text);
    int digits = count_digits(text);
    snprintf(shorter, sizeof shorter, "%.*g", digits > 1 ? digits - 1 : 1, value);
    if (!CHECK(length == strlen(text) && bits_of(strtod(text, NULL)) == bits_of(value) &&
               (digits <= 1 || strtod(shorter, NULL) != value)))
        printf("# %.17g gave %s\n", value, text);
    check_parse(text);
}

static void formats_as_people_write(void)
{
    static const char *const texts[] = {"0",
                                        "-0",
                                        "1",
                                        "-12.5",
                                        "0.1",
                                        "0.002",
                                        "0.0001",
                                        "1e-05",
                                        "100",
                                        "1234567",
                                        "1e+17",
                                        "10000000000000000",
                                        "1e+23",
                                        "5e-324",
                                        "1.5e+300",
                                        "inf",
                                        "-inf",
                                        "nan",
                                        "0.30000000000000004",
                                        "-2.2250738585072014e-308",
                                        "1.7976931348623157e+308"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        char text[NUMBER_SIZE];
        number_format(strtod(texts[i], NULL), text);
        if (!CHECK(strcmp(text, texts[i]) == 0))
            printf("# %s came out as %s\n", texts[i], text);
    }
}

static void formats_every_power_and_its_neighbours(void)
{
    for (int power = DBL_MIN_EXP - DBL_MANT_DIG; power < DBL_MAX_EXP; power++) {
        double value = ldexp(1, power);
        check_format(value);
        check_format(nextafter(value, 0));
        check_format(-nextafter(value, INFINITY));
    }
    for (int power = -323; power <= DBL_MAX_10_EXP; power++)
        check_format(pow(10, power));
}

static void formats_random_numbers_exactly_and_shortest(void)
{
    Rng rng = rng_new(1, RNG_TEST, 0);
    for (long i = 0; i < trials; i++) {
        check_format(any_double(&rng));
        check_format(rng_normal(&rng));
        check_format((double)(rng_next(&rng) >> rng_below(&rng, 64)) / 1000);
    }
}

/* With many digits, with few, on a tie between two texts, or next to a power of ten or of two. */
static double telling_number(Rng *rng)
{
    double size = pow(10, (double)rng_below(rng, 20) - 6), value = rng_normal(rng) * size;
    switch (rng_below(rng, 7)) {
    case 0:
        return round(value * 1000) / 1000;
    case 1:
        return (float)value;
    case 2:
        return size * (1 + ((double)rng_below(rng, 9) - 4) * DBL_EPSILON / 2);
    case 3:
        return ldexp(1 + (double)rng_below(rng, 2) * DBL_EPSILON, ilogb(value));
    case 4:
        return rng_below(rng, 8) ? any_double(rng)
                                 : (double[]){0, -0.0, NAN, -INFINITY}[rng_below(rng, 4)];
    default:
        return value;
    }
}

static void a_batch_gives_the_same_text(void)
{
    Rng rng = rng_new(4, RNG_TEST, 0);
    for (long done = 0; done < 10 * trials;) {
        double values[BATCH_NUMBERS];
        size_t count = rng_below(&rng, BATCH_NUMBERS + 1);
        for (size_t i = 0; i < count; i++)
            values[i] = telling_number(&rng);
        NumberBatch batch;
        number_batch_prepare(&batch, values, (int)count);
        for (size_t i = 0; i < count; i++, done++) {
            char got[BATCH_ROOM], want[NUMBER_SIZE];
            *number_batch_put(&batch, i, got) = '\0';
            number_format(values[i], want);
            if (!CHECK(strcmp(got, want) == 0)) {
                printf("# %s came out as %s\n", want, got);
                return;
            }
        }
    }
}

static void parses_random_digits_as_strtod_does(void)
{
    Rng rng = rng_new(2, RNG_TEST, 0);
    for (long i = 0; i < 2 * trials; i++) {
        char text[64];
        size_t length = 2 + rng_below(&rng, 30), zeros = i % 4 ? 0 : rng_below(&rng, length);
        for (size_t j = 0; j < length; j++)
            text[j] = (char)('0' + (j < zeros ? 0 : rng_below(&rng, 10)));
        text[rng_below(&rng, length)] = '.';
        text[length] = '\0';
        check_parse(text);
        snprintf(text + length, sizeof text - length, "e%d",
                 i % 2 ? (int)rng_below(&rng, 700) - 360 : (int)rng_below(&rng, 40) - 20);
        check_parse(text);
    }
}

static void parses_ties_and_near_ties(void)
{
    Rng rng = rng_new(3, RNG_TEST, 0);
    for (long i = 0; i < trials / 20; i++) {
        double value = i % 2 ? any_double(&rng) : ldexp(rng_uniform(&rng, 1, 2), 48 + i % 16);
        long double tie = ((long double)value + nextafter(value, 0)) / 2;
        static const int precisions[] = {16, 18, 19, 25, 900};
        for (size_t j = 0; j < sizeof precisions / sizeof *precisions; j++) {
            char text[1000];
            snprintf(text, sizeof text, "%.*Le", precisions[j], tie);
            check_parse(text);
            strchr(text, 'e')[-1] = '1';
            check_parse(text);
            double plain = rng_uniform(&rng, 0, 10);
            snprintf(text, sizeof text, "%.*Lf", 14 + (int)rng_below(&rng, 9),
                     ((long double)plain + nextafter(plain, 0)) / 2);
            check_parse(text);
        }
    }
}

static void parses_the_edges(void)
{
    static const char *const texts[] = {"+1",
                                        "1.",
                                        ".5",
                                        "-.5E+1",
                                        "0e999999999999",
                                        "1e999999999999",
                                        "1e-999999999999",
                                        "1.7976931348623158e308",
                                        "1.7976931348623159e308",
                                        "2.4703282292062328e-324",
                                        "9007199254740993",
                                        "18446744073709551616",
                                        "0.000000000000000000000000",
                                        "-Infinity",
                                        "INF"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++)
        check_parse(texts[i]);
    double value = 0;
    CHECK(number_parse("NaN", 3, &value) && isnan(value));
    CHECK(number_parse("1234", 2, &value) && value == 12);
}

static void refuses_what_is_not_one_number(void)
{
    static const char *const texts[] = {"",
                                        "-",
                                        ".",
                                        "e5",
                                        "1e",
                                        "1e+",
                                        "1.2.3",
                                        " 1",
                                        "1 ",
                                        "0x1",
                                        "1,5",
                                        "--1",
                                        "infin",
                                        "1f",
                                        "0.1234567:9",
                                        "1..",
                                        "0.12345678901234.6",
                                        "0,1234567890123456"};
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) {
        double value = 0;
        if (!CHECK(!number_parse(texts[i], strlen(texts[i]), &value) &&
                   !number_quick(texts[i], strlen(texts[i]), &value)))
            printf("# of '%s'\n", texts[i]);
    }
}

int main(void)
{
    const char *asked = getenv("NUMBER_TRIALS");
    if (asked)
        trials = strtol(asked, NULL, 10);
    RUN(formats_as_people_write);
    RUN(formats_every_power_and_its_neighbours);
    RUN(formats_random_numbers_exactly_and_shortest);
    RUN(a_batch_gives_the_same_text);
    RUN(parses_random_digits_as_strtod_does);
    RUN(parses_ties_and_near_ties);
    RUN(parses_the_edges);
    RUN(refuses_what_is_not_one_number);
    return check_done();
}
