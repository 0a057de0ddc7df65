/* Gives each row its run and its time. */
#ifndef TABLE_CLOCK_H
#define TABLE_CLOCK_H

#include "table/row.h"

/* Start from zero. One clock serves all the files, so that runs keep rising. */
typedef struct {
    bool has_run, has_time, has_label;
    uint64_t run, label, rows;
    long double origin, latest;
    bool is_calendar;
    uint64_t restarts, restart_line; /* of the time alone; the caller may reset the count */
} Clock;

/* When `dt` is positive, it is the step between rows, and the moment's time is not used. */
void clock_place(Clock *clock, const Moment *moment, double dt, Record *record);

#endif
