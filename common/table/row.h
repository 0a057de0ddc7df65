/* The cells of a row as the values of the signals. */
#ifndef TABLE_ROW_H
#define TABLE_ROW_H

#include "table/form.h"
#include "table/numeral.h"
#include "table/record.h"

/* What a row says of its place in time. */
typedef struct {
    long double seconds; /* NaN when it is unreadable, or the file has no time */
    bool is_calendar;
    bool has_label, label_is_number;
    uint64_t label; /* its run */
} Moment;

/* Fills the record's values and adds to its damage. Cells past the end of the row count as empty.
 * Fails only when the file cannot be read without a further option. */
bool row_read(const Form *form, Marks *marks, const Cells *cells, Record *record, Moment *moment,
              Error *error);

#endif
