/* Rows to runs. The clock gives each row its run and time; then neighbouring rows tell of bursts,
 * repeated times, gaps, unwrapped angles and rates. */
#ifndef TABLE_RUNS_H
#define TABLE_RUNS_H

#include "table/binding.h"
#include "table/record.h"

/* Start from zero. One clock serves all the files, so that runs keep rising. */
typedef struct {
    bool has_run, has_time, has_label;
    uint64_t run, label, rows;
    long double origin, latest;
    bool is_calendar;
    uint64_t restarts, restart_line; /* of the time alone; the caller may reset the count */
} Clock;

/* Of a row of a file that has no time, counted from 0. */
double clock_time_of_row(uint64_t row, double dt);

/* When `dt` is positive, it is the step between rows, and the moment's time is not used. */
void clock_place(Clock *clock, const Moment *moment, double dt, Record *record);

typedef struct {
    const Wanted *wanted;
    Queue queue;
    uint64_t settled; /* the rows before this have their final times */
    bool at_end;
    bool has_rates, has_angles; /* to derive and to unwrap */
    Derivation *derivation;     /* by column */
    double *last;               /* by column: the latest value, unwrapped */
    double latest;              /* the time of the latest sound row of the run */
    Record out;

    bool is_inside; /* the time of --from and --to, as the last row that had a time */
    double earliest, last_outside; /* times of the rows that those left out; NaN if none */
} Runs;

/* A failure shows in the pool. */
Runs runs_new(const Wanted *wanted, Pool *pool);
void runs_start(Runs *runs);

/* Fill the record at the end of the queue, then call this. */
void runs_add(Runs *runs, const Binding *binding);

/* After the last row of a log. */
void runs_end(Runs *runs);

/* The next row, valid until the next call; NULL when more rows are needed first. */
const Record *runs_take(Runs *runs);

#endif
