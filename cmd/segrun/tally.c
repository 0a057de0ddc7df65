#include "tally.h"

#include "notes.h"

#include <math.h>

static const double least_latency = 1e-7, bin_ratio = 1.01, microseconds = 1e6;
static const double calm = 0.5;
enum { SURPRISES_SHOWN = 10 };

void tally_answer(Tally *tally, double latency, double deadline)
{
    double bin = log(fmax(latency / least_latency, 1)) / log(bin_ratio);
    tally->latencies[(int)fmin(bin, TALLY_BINS - 1)]++;
    tally->answers++;
    tally->late_answers += latency > deadline;
    tally->worst_latency = fmax(tally->worst_latency, latency);
}

void tally_surprise(Tally *tally, double surprise, uint64_t run, double t)
{
    bool was = tally->is_surprised && run == tally->surprised_run;
    tally->is_surprised = surprise >= (was ? calm : 1);
    tally->surprised_run = run;
    if (tally->is_surprised && !was && ++tally->surprises <= SURPRISES_SHOWN)
        note("run %d: surprise at t = %g: the model no longer fits the robot", (int)run, t);
}

static double quantile(const Tally *tally, double share)
{
    int bin = 0;
    for (size_t below = 0; bin < TALLY_BINS - 1; bin++) {
        below += tally->latencies[bin];
        if ((double)below >= share * (double)tally->answers)
            break;
    }
    return fmin(least_latency * pow(bin_ratio, bin + 1), tally->worst_latency);
}

bool tally_shows_safe(const Tally *tally)
{
    double unseen = (double)tally->blind_rows + tally->missed.lost;
    if (unseen > 0)
        note("the state of %.0f samples was not seen, and may have been unsafe", unseen);
    if (tally->cut_runs > 0)
        note("the end of %zu runs was not seen, and may have been unsafe", tally->cut_runs);
    return tally->counts.unsafe == 0 && unseen == 0 && tally->cut_runs == 0;
}

void tally_report(const Tally *tally)
{
    if (tally->counts.rows == 0 && tally->bad_lines == 0)
        return;
    if (tally->surprises > SURPRISES_SHOWN)
        note("surprise was raised %zu times; --explain shows each", tally->surprises);
    counts_report(&tally->counts, note);
    if (tally->missed.lost + tally->missed.late > 0)
        note("%.0f rows were lost, and %.0f came late", tally->missed.lost, tally->missed.late);
    note("%zu rows; latency median %.1f us, 99th %.1f us, worst %.1f us; %zu missed deadlines; "
         "%zu dropped lines (%zu bad, %zu skipped)",
         (size_t)tally->counts.rows, microseconds * quantile(tally, 0.5),
         microseconds * quantile(tally, 0.99), microseconds * tally->worst_latency,
         tally->late_answers + tally->skipped_rows, tally->bad_lines + tally->skipped_rows,
         tally->bad_lines, tally->skipped_rows);
}
