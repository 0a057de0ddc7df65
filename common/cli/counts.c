#include "cli/counts.h"

#include "model/believed.h"

#include <inttypes.h>
#include <stddef.h>

static const double often = 0.1; /* of the rows */

void counts_add_row(RowCounts *counts, bool is_unsafe, const Decision *decision)
{
    counts->rows++;
    counts->unsafe += is_unsafe;
    counts->infeasible += decision->status == CBF_INFEASIBLE;
    counts->invalid += decision->status == CBF_INVALID;
    if (decision->cramped >= 0)
        counts->cramped[decision->cramped]++;
}

void counts_add(RowCounts *counts, const RowCounts *more, int barriers)
{
    counts->rows += more->rows;
    counts->unsafe += more->unsafe;
    counts->infeasible += more->infeasible;
    counts->invalid += more->invalid;
    for (int k = 0; k < barriers; k++)
        counts->cramped[k] += more->cramped[k];
}

void counts_report(const RowCounts *counts, Say *say)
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

void counts_report_margins(const RowCounts *counts, const System *system, Say *say)
{
    for (int k = 0; k < system->barriers; k++)
        if ((double)counts->cramped[k] > often * (double)counts->rows)
            say("warning: barrier %s: its margin took over %.0f%% of its room in %" PRIu64
                " of %" PRIu64 " rows; --explain shows it",
                system->barrier[k].name, 100 * MUCH_OF_ROOM, counts->cramped[k], counts->rows);
}
