/* Logs in which states and inputs arrive on different rows, as a row for each state. */
#ifndef TABLE_MERGE_H
#define TABLE_MERGE_H

#include "table/source.h"

typedef struct {
    Plan *plan;
    Source *source;
    Queue queue;
    bool source_ended;
    bool is_interleaved; /* for the part of the file under one header */
    bool *is_constant;   /* by column: mapped to a number, so no sign of a reading */
    double *held;        /* by column */
    uint64_t run;
    bool was_damaged; /* in this run */
    double state_time, input_time;
    uint64_t steps, late_inputs;
} Merge;

/* A failure shows in the pool. */
Merge merge_new(Plan *plan, Pool *pool);
void merge_start(Merge *merge, Source *source);

/* Rows of any other log pass as they are. */
TableStatus merge_next(Merge *merge, Record *record, Error *error);

#endif
