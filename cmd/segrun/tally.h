/* What segrun counts, and reports at the end. Start from zeroed memory. */
#ifndef SEGRUN_TALLY_H
#define SEGRUN_TALLY_H

#include "cli/counts.h"
#include "link/pace.h"

#include <stddef.h>
#include <stdint.h>

/* Latencies are counted in bins 1% wide, from 0.1 microsecond to over a minute. */
enum { TALLY_BINS = 2048 };

typedef struct {
    RowCounts counts;
    size_t cut_runs;   /* whose connection closed with no #stop */
    size_t blind_rows; /* whose state was not finite, or gave no h */
    size_t surprises;
    bool is_surprised;
    uint64_t surprised_run;
    Missed missed;
    size_t answers, late_answers, skipped_rows, bad_lines;
    double worst_latency;
    size_t latencies[TALLY_BINS];
} Tally;

void tally_answer(Tally *tally, double latency, double deadline);

/* Says so when a row's surprise reaches 1, and again only after it has fallen to half of that. */
void tally_surprise(Tally *tally, double surprise, uint64_t run, double t);

/* Whether every sample was seen, and was inside the safe set. It says what was not seen. */
bool tally_shows_safe(const Tally *tally);
void tally_report(const Tally *tally);

#endif
