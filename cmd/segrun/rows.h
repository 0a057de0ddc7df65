/* Decides which of a running device's lines are rows to act on. */
#ifndef SEGRUN_ROWS_H
#define SEGRUN_ROWS_H

#include "device.h"
#include "tally.h"

/* The caller sets the first four, and zeroes the rest. */
typedef struct {
    Device *device;
    Tally *tally;
    LinkHeader header;
    int spare_starts; /* each #start after the first may yet bring another header */

    size_t count; /* of rows since the header */
    double first_t, last_t;
    Pace pace;
    size_t garbled; /* bad lines since the last row that look meant for rows */
    size_t judged;  /* rows and bad lines */
    bool was_bad[BAD_LINE_WINDOW];
    int recent_bad;
    size_t bad_since_row;
    Error last_bad;
} Rows;

typedef enum { ROWS_NOTHING, ROWS_ROW, ROWS_STOP, ROWS_FAULT } RowsResult;

/* Fills `row` for ROWS_ROW, and `error` for ROWS_FAULT: a reboot, or too many bad lines. */
RowsResult rows_take(Rows *rows, Span text, LinkRow *row, Error *error);

/* Fails if the rows so far show more lost or late ones than --max-lost allows. */
bool rows_keep_pace(const Rows *rows, Error *error);

/* Counts the rows that were lost at the end of a run. */
void rows_finish(Rows *rows);

#endif
