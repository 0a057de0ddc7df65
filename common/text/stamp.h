/* Dates and times of day as seconds. */
#ifndef TEXT_STAMP_H
#define TEXT_STAMP_H

#include "text/text.h"

/* Reads 2026-12-21T10:15:30.25+01:00 and its usual variants as seconds since 1970. A time with no
 * date, or with a date that does not begin with the year, gives seconds since midnight. */
bool stamp_read(Text text, long double *seconds);

/* The length of the stamp that a serial monitor has put before a line, or 0: "10:15:30.250 -> ",
 * "10:15:30.250 > " or "[10:15:30.250] ", with or without a date. */
size_t stamp_before_line(Text line, long double *seconds);

/* A quick test that most lines with no such stamp fail. */
static inline bool stamp_may_begin(Text line)
{
    const char *c = line.start;
    return line.size >= sizeof "0:00:00" &&
           (c[0] == '[' || c[1] == ':' || c[2] == ':' || c[4] == '-');
}

/* For a count since 1970 that falls in this century, how many of its unit make a second: 1, 1e3,
 * 1e6 or 1e9. Otherwise 0. */
double stamp_epoch_unit(double count);

#endif
