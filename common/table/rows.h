/* The cells of a line to the values of the signals, with any damage marked. */
#ifndef TABLE_ROWS_H
#define TABLE_ROWS_H

#include "table/columns.h"
#include "table/record.h"

enum { RECENT_ROWS = 8 }; /* enough that equal decimals in all of them are no accident */

typedef struct {
    Columns columns;
    Cells cells;
    Moment moment; /* of the row last read */
    Marks marks;
    char *joined;             /* the lines of a row that has a line end inside quotes */
    char stamp[NUMERAL_SIZE]; /* a date and a time that came as two cells */
    bool after_header;        /* no row since the start or a header */
    int least_width;
    /* Of the last cell in the latest rows: its length, and how much of it follows the mark. */
    size_t length[RECENT_ROWS], decimals[RECENT_ROWS];
    uint64_t count;
} Rows;

/* `tag` is that of the lines to read, or empty. Close it after a failure too. */
bool rows_open(Rows *rows, Wanted *wanted, const char *path, const char *tag, Error *error);
void rows_close(Rows *rows);

/* After each header. */
void rows_restart(Rows *rows);

/* Fills `cells`. Where a quoted cell runs over line ends, `line` grows to hold them all. */
bool rows_split(Rows *rows, Line *line, Error *error);

/* From `cells`, fills `moment` and the record's values and damage. Fails only when the file cannot
 * be read without a further option. */
bool rows_read(Rows *rows, const Line *line, Record *record, Error *error);

/* The cell of one of the binding's fields. */
Text rows_cell(const Rows *rows, int field);

/* Once it is sure that the line was a row, and no header. */
void rows_accept(Rows *rows, const Line *line, Record *record);

#endif
