#include "summary.h"

#include <math.h>

void summary_start(Summary *summary, int barriers)
{
    *summary = (Summary){.barriers = barriers, .surprise = NAN};
    for (int i = 0; i < barriers; i++) {
        summary->least[i] = INFINITY;
        summary->most[i] = -INFINITY;
    }
}

void summary_add(Summary *summary, const double *h, const Decision *decision)
{
    bool unsafe = false;
    for (int i = 0; i < summary->barriers; i++) {
        double value = isnan(h[i]) ? -INFINITY : h[i]; /* nothing vouches for such a state */
        unsafe |= value < 0;
        if (value < summary->least[i])
            summary->least[i] = value;
        if (value > summary->most[i])
            summary->most[i] = value;
    }
    summary->surprise = fmax(summary->surprise, decision->surprise);
    counts_add_row(&summary->counts, unsafe, decision);
    summary->filtered_rows += decision->status == CBF_FILTERED;
}

/* Both min_h and unsafe_rows must show it, since a script may judge by either. */
void summary_diverged(Summary *summary)
{
    if (summary->counts.unsafe > 0)
        return;
    summary->counts.unsafe = 1;
    summary->least[0] = -INFINITY;
}

static double min_h(const Summary *summary)
{
    double least = INFINITY;
    for (int i = 0; i < summary->barriers; i++)
        least = fmin(least, summary->least[i]);
    return least;
}

/* The ratio keeps the sign of min h, even in a run that was never inside the set. */
static double closest(const Summary *summary)
{
    double ratio = INFINITY;
    for (int i = 0; i < summary->barriers; i++) {
        double least = summary->least[i];
        ratio = fmin(ratio, least == 0 || isinf(least) ? least : least / fabs(summary->most[i]));
    }
    return ratio;
}

bool summary_write_header(Writer *writer, ExtraColumns extra, Error *error)
{
    static const char *const names[] = {"run",         "rows",          "min_h",
                                        "unsafe_rows", "filtered_rows", "infeasible_rows"};
    for (size_t i = 0; i < sizeof names / sizeof *names; i++)
        writer_text(writer, names[i]);
    if (extra.closest)
        writer_text(writer, "closest");
    if (extra.surprise)
        writer_text(writer, "surprise");
    return writer_end_row(writer, error);
}

bool summary_write_row(Writer *writer, const Summary *summary, uint64_t run, ExtraColumns extra,
                       Error *error)
{
    writer_integer(writer, run);
    writer_integer(writer, summary->counts.rows);
    writer_number(writer, min_h(summary));
    writer_integer(writer, summary->counts.unsafe);
    writer_integer(writer, summary->filtered_rows);
    writer_integer(writer, summary->counts.infeasible);
    if (extra.closest)
        writer_number(writer, closest(summary));
    if (extra.surprise)
        writer_number(writer, summary->surprise);
    return writer_end_row(writer, error);
}
