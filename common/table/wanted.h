/* What is wanted of every file: the caller's request and the user's options, checked. */
#ifndef TABLE_WANTED_H
#define TABLE_WANTED_H

#include "base/pool.h"
#include "table/table.h"

enum { NOTES_KEPT = 64 }; /* more than differ in any one batch of files */

/* What is done to a signal over time, after each row's value is known. */
typedef struct {
    double period; /* when positive, jumps of this size are taken out */
    bool rate;     /* and then the signal is replaced by its rate */
} Derivation;

/* --map NAME=EXPR, taken apart. */
typedef struct {
    const char *name;
    const char *text; /* without the rate() and unwrap() around it */
    Derivation derivation;
} Map;

/* The signals are the `count` columns asked for, then t, then run. */
typedef struct {
    Pool pool;
    TableRequest request;
    const TableOptions *options;
    Map *map;
    int maps;
    int count, signals;
    int t, run;        /* their places among the signals */
    int required;      /* columns that are not optional */
    const char **name; /* by signal */
    bool *held;        /* by column */
    uint64_t *bit;     /* by column: for an optional one, its bit in a set of them */
    bool merges;       /* some column is held, so a sample may be spread over rows */
    bool is_numbered;  /* the options go by the places of cells, as in $4 */
    uint64_t noted[NOTES_KEPT];
    unsigned notes;
} Wanted;

#define LACKS_TIME ((uint64_t)1 << 63) /* in a set of columns, beside their bits */

/* The caller frees the pool, after a failure too. */
bool wanted_make(Wanted *wanted, const TableRequest *request, const TableOptions *options,
                 Error *error);

/* The same with only t and run for signals. It shares the memory of the first. */
Wanted wanted_time_only(const Wanted *wanted);

/* The signal with just this name, or -1; its map, or NULL. */
int wanted_find(const Wanted *wanted, const char *name);
const Map *wanted_map(const Wanted *wanted, const char *name);

/* Warns of how a file is being read, unless the same was said of an earlier file. */
void wanted_note(Wanted *wanted, const char *file, const char *format, ...) PRINTF_LIKE(3);

#endif
