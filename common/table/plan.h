/* What is wanted of every file: the caller's request and the user's options, checked. */
#ifndef TABLE_PLAN_H
#define TABLE_PLAN_H

#include "table/maps.h"
#include "table/table.h"

enum { NOTES_KEPT = 64 };

/* The signals are the columns asked for, then t, then run. */
typedef struct {
    Pool pool;
    TableRequest request;
    const TableOptions *options;
    Maps maps;
    int columns, signals, t, run; /* two counts, and the places of the last two signals */
    int required;                 /* columns that are not optional */
    const char **name;            /* by signal */
    bool *held;                   /* by column */
    uint64_t noted[NOTES_KEPT];
    unsigned notes;
} Plan;

/* The caller frees the plan's pool, after a failure too. */
bool plan_make(Plan *plan, const TableRequest *request, const TableOptions *options, Error *error);

/* The signal with just this name, or -1. */
int plan_find(const Plan *plan, const char *name);

/* Warns of how a file is being read, unless the same was said of an earlier file. */
void plan_note(Plan *plan, const char *file, const char *format, ...) PRINTF_LIKE(3);

#endif
