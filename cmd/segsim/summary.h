/* What --summary says of one run. */
#ifndef SEGSIM_SUMMARY_H
#define SEGSIM_SUMMARY_H

#include "cli/counts.h"
#include "control/control.h"
#include "text/writer.h"

typedef struct {
    int barriers;
    RowCounts counts;
    uint64_t filtered_rows;
    double surprise;                                        /* the most, or NaN if there was none */
    double least[CBF_MAX_BARRIERS], most[CBF_MAX_BARRIERS]; /* of h */
} Summary;

void summary_start(Summary *summary, int barriers);
/* `h` is by barrier, at the true state. */
void summary_add(Summary *summary, const double *h, const Decision *decision);
/* Makes the run unsafe, if it is not already. */
void summary_diverged(Summary *summary);

typedef struct {
    bool closest, surprise;
} ExtraColumns;

bool summary_write_header(Writer *writer, ExtraColumns extra, Error *error);
bool summary_write_row(Writer *writer, const Summary *summary, uint64_t run, ExtraColumns extra,
                       Error *error);

#endif
