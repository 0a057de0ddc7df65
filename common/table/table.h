/* The one reader of tables, for every tool. See dacbarf-csv(5).
 *
 * It finds the form of each file, and gives the columns asked for as numbers, in seconds and
 * radians, a row at a time and in constant memory. Given `before_wait`, and not `whole_runs`, it
 * does not wait for more input while it holds a row, so it can serve a co-process; unless the rows
 * that have come show a log with its states and inputs on different rows. */
#ifndef TABLE_TABLE_H
#define TABLE_TABLE_H

#include "base/error.h"
#include "table/options.h"
#include "text/lines.h"

#include <stddef.h>
#include <stdint.h>

typedef struct {
    const char *name;
    const char *prefix, *suffix; /* optional, joined to the name: "h_", "_des" */
    const double *absent;        /* optional: its value where a file lacks it, in place of NaN */
    bool optional;               /* a file may lack it */
    bool lenient;                /* a bad cell gives NaN and does not damage the row */
    bool held;                   /* an input: it keeps its value until the next one is logged */
} TableColumn;

/* `run` and `t` are always read, and are not listed in `columns`. A file with no header is taken
 * to hold t and then the columns that are not optional, if it has just that many. */
typedef struct {
    const TableColumn *columns;
    int count;
    /* Optional: the header of the toolkit's own file, for a copy that has lost it. See layout.h. */
    const char *layout;
    /* Optional: where such a file comes from, to say in place of --map when a column is missing. */
    const char *origin;
    /* When positive, a file with no time is not refused: its rows are this far apart. */
    double default_dt;
    /* For a caller that wants whole signals, not an answer to each row: derived rates are centred,
     * bursts are spaced evenly, and gaps in time are marked. */
    bool whole_runs;

    /* For a co-process: called just before a read that would block; false ends the reading. */
    bool (*before_wait)(void *context, Error *error);
    void *context;
    const LineEditor *editor; /* optional */
    /* Optional. Gets each warning, such as the count of damaged rows at the end of a file. */
    void (*warn)(const char *format, ...) PRINTF_LIKE(1);
    const char *damage_verb; /* what the caller does with damaged rows; default "skipped" */
} TableRequest;

/* Valid until the next call of table_next. */
typedef struct {
    /* Rises at each new run. It is the file's own number wherever that keeps it rising. */
    uint64_t run;
    bool starts_run;
    /* Whether the row before is sound, of this run and earlier, with no gap between the two. */
    bool follows;
    /* Seconds. Calendar time is counted from the start of the run, so that it keeps its digits. */
    double t;
    double stamp;         /* seconds as the file has them, to echo; both are NaN when unreadable */
    const double *values; /* by column; finite, or NaN where there is no value to trust */
    /* NULL for a sound row. Otherwise the cause, and some of t and the values are NaN. */
    const char *damage;
    const char *log;  /* the name of the file, or of all the files that are joined */
    const char *file; /* and line, that the row came from */
    uint64_t line;
} TableRow;

typedef enum { TABLE_ROW, TABLE_END, TABLE_FAILED } TableStatus;

typedef struct Table Table;

/* Reads the files in turn, or standard input when there are none; "-" names it too. Nothing is
 * read yet. The request is copied, but `options` (NULL for the defaults) and `files` are kept. */
Table *table_open(const TableRequest *request, const TableOptions *options,
                  const char *const *files, int count, Error *error);

/* Every data row is returned, damaged ones too; under --strict damage is a failure instead.
 * A file with no sound row fails at its end. */
TableStatus table_next(Table *table, TableRow *row, Error *error);

/* Whether the file of the last row has a column that is optional, not lenient and with no
 * `absent` value, of which there may be 63. */
bool table_has(const Table *table, int column);
/* Whether that row's time is its own or the user's, and not just by `default_dt`. */
bool table_has_time(const Table *table);

/* NULL is allowed. */
void table_close(Table *table);

#endif
