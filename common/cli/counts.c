#include "cli/counts.h"

#include <inttypes.h>
#include <stddef.h>

void counts_add_row(RowCounts *counts, bool is_unsafe, CbfStatus status)
{
    counts_add(counts, &(RowCounts){1, is_unsafe, status == CBF_INFEASIBLE, status == CBF_INVALID});
}

void counts_add(RowCounts *counts, const RowCounts *more)
{
    counts->rows += more->rows;
    counts->unsafe += more->unsafe;
    counts->infeasible += more->infeasible;
    counts->invalid += more->invalid;
}

void counts_report(const RowCounts *counts, void (*say)(const char *format, ...))
{
    const struct {
        uint64_t count;
        const char *what, *why;
    } kinds[] = {{counts->unsafe, "outside the safe set", ""},
                 {counts->infeasible, "infeasible", ": no input was known to be safe"},
                 {counts->invalid, "invalid", ": a reading or a command had no value"}};
    for (size_t k = 0; k < sizeof kinds / sizeof *kinds; k++)
        if (kinds[k].count > 0)
            say("%" PRIu64 " rows were %s, of %" PRIu64 "%s", kinds[k].count, kinds[k].what,
                counts->rows, kinds[k].why);
}
