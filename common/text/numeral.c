#include "text/numeral.h"

#include "base/number.h"
#include "text/stamp.h"

#include <math.h>
#include <string.h>

static const char minus_sign[] = "\xe2\x88\x92";
static const char *const absent_words[] = {"",     "na", "n/a", "#n/a",      "<na>", "null",
                                           "none", "-",  "--",  "-nan(ind)", NULL};

static int count_of(Text text, char c)
{
    int count = 0;
    for (size_t i = 0; i < text.size; i++)
        count += text.start[i] == c;
    return count;
}

/* Whether `mark` parts thousands in the number: 1 to 3 digits, then threes up to the `decimal`. */
static bool is_grouped(Text text, char mark, char decimal)
{
    size_t at = text.size && (text.start[0] == '-' || text.start[0] == '+');
    size_t first = at;
    while (at < text.size && is_digit(text.start[at]))
        at++;
    if (at == first || at - first > 3 || text.start[first] == '0')
        return false;
    int groups = 0;
    for (; at + 4 <= text.size && text.start[at] == mark; at += 4, groups++)
        if (!is_digit(text.start[at + 1]) || !is_digit(text.start[at + 2]) ||
            !is_digit(text.start[at + 3]))
            return false;
    return groups > 0 && groups == count_of(text, mark) &&
           (at == text.size || text.start[at] == decimal);
}

static bool parse_with(Text text, char decimal, double *value)
{
    char group = decimal == '.' ? ',' : '.', plain[NUMERAL_SIZE];
    if (count_of(text, group) && !is_grouped(text, group, decimal))
        return false;
    size_t size = 0;
    for (size_t i = 0; i < text.size; i++)
        if (text.start[i] != group)
            plain[size++] = (char)(text.start[i] == decimal ? '.' : text.start[i]);
    return size && text.start[text.size - 1] != ',' && number_parse(plain, size, value);
}

static Numeral read_marked(Marks *marks, Text text, double *value)
{
    double by_point = 0, by_comma = 0;
    bool point = marks->given != DECIMAL_COMMA && parse_with(text, '.', &by_point);
    bool comma = marks->given != DECIMAL_POINT && parse_with(text, ',', &by_comma);
    if (!point && !comma)
        return text_is_any(text, absent_words) ? NUMERAL_ABSENT : NUMERAL_BAD;
    marks->seen_point |= !comma;
    marks->seen_comma |= !point;
    if (point && comma && count_of(text, ',')) {
        if (!marks->seen_comma)
            return NUMERAL_AMBIGUOUS;
        point = false;
    }
    if (point && comma && count_of(text, '.') && marks->seen_comma && !marks->seen_point)
        return NUMERAL_AMBIGUOUS;
    *value = point ? by_point : by_comma;
    return NUMERAL_NUMBER;
}

static size_t no_break_space_size(Text text)
{
    static const char *const spaces[] = {"\xc2\xa0", "\xe2\x80\xaf", "\xa0"};
    for (size_t i = 0; i < sizeof spaces / sizeof *spaces; i++)
        if (text_starts(text, spaces[i]))
            return strlen(spaces[i]);
    return 0;
}

/* Copies the cell with a plain minus for a typographic one, and without the no-break spaces that
 * pad it or part its thousands. */
static Text to_ascii(Text text, char copy[NUMERAL_SIZE])
{
    size_t size = 0;
    while (text.size) {
        bool minus = text_starts(text, minus_sign);
        size_t space = no_break_space_size(text);
        if (!space)
            copy[size++] = (char)(minus ? '-' : text.start[0]);
        text = text_after(text, minus ? strlen(minus_sign) : space ? space : 1);
    }
    return (Text){copy, size};
}

Numeral numeral_read(Marks *marks, Text text, double *value)
{
    bool may_be_plain =
        marks->seen_point || text.size >= NUMERAL_SIZE || !memchr(text.start, '.', text.size);
    Numeral kind = NUMERAL_NUMBER;
    if (!may_be_plain || !number_parse(text.start, text.size, value)) {
        char copy[NUMERAL_SIZE];
        kind =
            text.size < sizeof copy ? read_marked(marks, to_ascii(text, copy), value) : NUMERAL_BAD;
    }
    if (kind == NUMERAL_NUMBER && isfinite(*value))
        return kind;
    if (kind == NUMERAL_NUMBER)
        kind = isnan(*value) ? NUMERAL_ABSENT : NUMERAL_BAD;
    *value = NAN;
    return kind;
}

long double numeral_precise(Text text, double value)
{
    /* The digits alone make the number, but for a power of ten that the double supplies. */
    uint64_t digits = 0;
    for (size_t i = 0; i < text.size && (text.start[i] | ' ') != 'e'; i++)
        if (is_digit(text.start[i]) && digits < UINT64_MAX / 10)
            digits = 10 * digits + (uint64_t)(text.start[i] - '0');
    double power = round(log10(fabs(value) / (double)digits));
    if (!(fabs(power) < 20))
        return value;
    long double scale = 1;
    for (int i = 0; i < (int)fabs(power); i++)
        scale *= 10;
    return copysignl(power < 0 ? digits / scale : digits * scale, value);
}

bool numeral_is_data(Text text)
{
    static const char *const not_a_number[] = {"nan", "-nan", "inf", "-inf", NULL};
    double value = 0;
    long double stamp = 0;
    Numeral kind = numeral_read(&(Marks){0}, text, &value);
    return kind == NUMERAL_NUMBER || kind == NUMERAL_AMBIGUOUS || text_is_any(text, not_a_number) ||
           stamp_read(text, &stamp);
}
