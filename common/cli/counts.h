/* The rows that a tool must not pass over in silence. Start from zeroed memory. */
#ifndef CLI_COUNTS_H
#define CLI_COUNTS_H

#include "control/control.h"

#include <stdint.h>

typedef struct {
    uint64_t rows, unsafe, infeasible, invalid;
    uint64_t cramped[CBF_MAX_BARRIERS]; /* see Decision */
} RowCounts;

typedef void Say(const char *format, ...) PRINTF_LIKE(1);

void counts_add_row(RowCounts *counts, bool is_unsafe, const Decision *decision);
void counts_add(RowCounts *counts, const RowCounts *more, int barriers);

/* Says a line for each kind of which there were any. */
void counts_report(const RowCounts *counts, Say *say);
/* Names the barriers whose margins often took much of their room. */
void counts_report_margins(const RowCounts *counts, const System *system, Say *say);

#endif
