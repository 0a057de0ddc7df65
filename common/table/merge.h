/* Logs in which states and inputs arrive on different rows, as a row for each state. Rows of any
 * other log pass as they are. */
#ifndef TABLE_MERGE_H
#define TABLE_MERGE_H

#include "table/binding.h"
#include "table/record.h"

typedef struct {
    Wanted *wanted;
    const Binding *binding;
    const char *file;
    Queue queue;
    bool is_interleaved; /* for the part of the file under one header */
    bool *is_constant;   /* by column: mapped to a number, so no sign of a reading */
    double *held;        /* by column */
    uint64_t run;
    bool was_damaged; /* in this run */
    double state_time, input_time;
    uint64_t steps, late_inputs;
} Merge;

/* A failure shows in the pool. */
Merge merge_new(Wanted *wanted, Pool *pool);
void merge_start(Merge *merge, const Binding *binding, const char *file);

/* Fill the record at the end of the queue, then call this. */
void merge_add(Merge *merge);

/* Fills `record` and gives true, unless more rows are needed first. */
bool merge_take(Merge *merge, bool at_end, Record *record);

#endif
