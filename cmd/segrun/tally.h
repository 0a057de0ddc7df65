/* What segrun counts, and reports at the end. Start from zeroed memory. */
#ifndef SEGRUN_TALLY_H
#define SEGRUN_TALLY_H

#include <stddef.h>

/* Latencies are counted in bins 1% wide, from 0.1 microsecond to over a minute. */
enum { TALLY_BINS = 2048 };

typedef struct {
    size_t rows, unsafe_rows, invalid_rows;
    size_t answers, late_answers, skipped_rows, bad_lines;
    double worst_latency;
    size_t latencies[TALLY_BINS];
} Tally;

void tally_answer(Tally *tally, double latency, double deadline);
void tally_report(const Tally *tally);

#endif
