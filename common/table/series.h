/* What only neighbouring rows can tell: repeated times, gaps, unwrapped angles and rates. */
#ifndef TABLE_SERIES_H
#define TABLE_SERIES_H

#include "table/record.h"
#include "table/source.h"

typedef struct {
    const Plan *plan;
    Queue queue;
    Shaping *shaping; /* by column */
    double *last;     /* by column: the latest value, unwrapped */
    double latest;    /* the time of the latest sound row of the run */
    Record out;
} Series;

/* A failure shows in the pool. */
Series series_new(const Plan *plan, Pool *pool);
void series_start(Series *series);

/* Whether it needs another row before series_take, if the file has one. */
bool series_wants(const Series *series);

/* Fill the record that series_room gives, then call series_add. */
Record *series_room(Series *series);
void series_add(Series *series, const Source *source);

/* The next row, valid until the next call; NULL when there is none. */
const Record *series_take(Series *series);

#endif
