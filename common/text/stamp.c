#include "text/stamp.h"

#include <string.h>
#include <time.h>

/* Each reader takes what it reads off the front of `text`. */

static bool take(Text *text, const char *any_of)
{
    bool found = text->size && text->start[0] && strchr(any_of, text->start[0]);
    *text = text_after(*text, found);
    return found;
}

static bool take_digits(Text *text, size_t least, size_t most, int *value)
{
    size_t count = 0;
    for (*value = 0; count < most && count < text->size && is_digit(text->start[count]); count++)
        *value = 10 * *value + (text->start[count] - '0');
    *text = text_after(*text, count);
    return count >= least;
}

static bool take_date(Text *text, long double *seconds)
{
    static const char marks[] = "-/.";
    Text rest = *text;
    int year = 0, month = 0, day = 0;
    if (!take_digits(&rest, 1, 4, &year) || !take(&rest, marks) ||
        !take_digits(&rest, 1, 2, &month) || !take(&rest, marks) ||
        !take_digits(&rest, 1, 4, &day) || !take(&rest, "Tt _"))
        return false;
    /* 01/02/2026 could be either month, and only differences of time matter. */
    if (year > 31) {
        struct tm date = {.tm_year = year - 1900, .tm_mon = month - 1, .tm_mday = day};
        *seconds = (long double)timegm(&date);
        if (date.tm_mon != month - 1 || date.tm_mday != day)
            return false;
    }
    *text = text_trim(rest);
    return true;
}

static long double take_fraction(Text *text)
{
    long double digits = 0, scale = 1;
    for (; text->size && is_digit(text->start[0]); *text = text_after(*text, 1)) {
        if (scale < 1e18L) {
            digits = 10 * digits + (text->start[0] - '0');
            scale *= 10;
        }
    }
    return digits / scale;
}

/* Hours, minutes and seconds; or, as stopwatches show, minutes and seconds with a fraction. */
static bool take_clock(Text *text, long double *seconds)
{
    int hour = 0, minute = 0, second = 0;
    if (!take_digits(text, 1, 3, &minute) || !take(text, ":") || !take_digits(text, 2, 2, &second))
        return false;
    bool has_hour = take(text, ":");
    if (has_hour) {
        hour = minute;
        minute = second;
        if (!take_digits(text, 2, 2, &second) || minute > 59)
            return false;
    }
    bool has_fraction = take(text, ".,");
    long double fraction = has_fraction ? take_fraction(text) : 0;
    *text = text_trim(*text);
    if (text_is_any(*text, (const char *const[]){"am", "pm", NULL})) {
        hour = hour % 12 + (take(text, "pP") ? 12 : 0);
        text->size = 0;
    }
    *seconds = 3600 * hour + 60 * minute + second + fraction;
    return second <= 60 && (has_hour || has_fraction);
}

static bool read_zone(Text text, int *offset)
{
    *offset = 0;
    if (text_is_any(text, (const char *const[]){"", "z", "utc", "gmt", NULL}))
        return true;
    int sign = text.start[0] == '-' ? -1 : 1, hours = 0, minutes = 0;
    if (!take(&text, "+-") || !take_digits(&text, 2, 2, &hours))
        return false;
    if ((take(&text, ":") || text.size) && !take_digits(&text, 2, 2, &minutes))
        return false;
    *offset = sign * (3600 * hours + 60 * minutes);
    return text.size == 0;
}

bool stamp_read(Text text, long double *seconds)
{
    long double date = 0, clock = 0;
    int offset = 0;
    if (!take_date(&text, &date))
        date = 0;
    if (!take_clock(&text, &clock) || !read_zone(text, &offset))
        return false;
    *seconds = date - offset + clock;
    return true;
}

size_t stamp_before_line(Text line, long double *seconds)
{
    const char *start = line.start;
    if (!stamp_may_begin(line))
        return 0;
    bool in_brackets = take(&line, "[");
    Text stamp = {line.start, text_find_any(line, in_brackets ? "]" : ">")};
    line = text_after(line, stamp.size);
    if (!take(&line, "]>") || (line.size && !take(&line, " \t")))
        return 0;
    stamp.size -= !in_brackets && stamp.size && stamp.start[stamp.size - 1] == '-';
    return stamp_read(text_trim(stamp), seconds) ? (size_t)(line.start - start) : 0;
}

double stamp_epoch_unit(double count)
{
    static const double year_2000 = 946684800, year_2100 = 4102444800;
    static const double units[] = {1, 1e3, 1e6, 1e9};
    for (size_t i = 0; i < sizeof units / sizeof *units; i++)
        if (count >= year_2000 * units[i] && count < year_2100 * units[i])
            return units[i];
    return 0;
}
