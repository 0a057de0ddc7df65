/* The rows that a tool must not pass over in silence. Start from zeroed memory. */
#ifndef CLI_COUNTS_H
#define CLI_COUNTS_H

#include "filter/filter.h"

#include <stdint.h>

typedef struct {
    uint64_t rows, unsafe, infeasible, invalid;
} RowCounts;

void counts_add_row(RowCounts *counts, bool is_unsafe, CbfStatus status);
void counts_add(RowCounts *counts, const RowCounts *more);

/* Says a line for each kind of which there were any. */
void counts_report(const RowCounts *counts, void (*say)(const char *format, ...));

#endif
