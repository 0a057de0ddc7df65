/* Logs in which states and inputs arrive on different rows, as a row for each state. Rows of any
 * other log pass as they are. */
#ifndef TABLE_MERGE_H
#define TABLE_MERGE_H

#include "table/binding.h"
#include "table/record.h"
#include "text/lines.h"

/* An input logged just after a state is the controller's answer to it, and acts for most of the
 * step; yet it is not the input in force at that state. Only the user knows which is meant. */
typedef struct {
    double state_time, input_time; /* of the latest; the caller sets the second */
    uint64_t steps, late_inputs;
} InputDelay;

/* The first is for each state, and the second for the end of the log. */
void input_delay_count(InputDelay *delay, double t);
void input_delay_note(const InputDelay *delay, Wanted *wanted, const char *file);

typedef struct {
    Wanted *wanted;
    const Binding *binding;
    LineFile *lines;
    Queue queue;
    bool is_interleaved; /* for the part of the file under one header */
    bool is_surely_log;  /* and no co-process, so that it may be waited for */
    bool *is_constant;   /* by column: mapped to a number, so no sign of a reading */
    double *held;        /* by column */
    uint64_t run;
    bool was_damaged; /* in this run */
    InputDelay delay;
} Merge;

/* A failure shows in the pool. */
Merge merge_new(Wanted *wanted, Pool *pool);
void merge_start(Merge *merge, const Binding *binding, LineFile *lines);

/* Takes the row, unless it can go on as it is, as nearly all rows can. */
bool merge_add(Merge *merge, Record *record);

/* Fills `record` and gives true, unless more rows are needed first. */
bool merge_take(Merge *merge, bool at_end, Record *record);

#endif
