/* A row on its way through the reader, and a queue of them. */
#ifndef TABLE_RECORD_H
#define TABLE_RECORD_H

#include "base/error.h"
#include "base/pool.h"

#include <stdint.h>

enum { CAUSE_SIZE = 200 };

typedef enum {
    DAMAGE_NONE,
    DAMAGE_EMPTY, /* some values are absent, and nothing else is wrong */
    DAMAGE_CELL,
    DAMAGE_WIDTH, /* the wrong number of cells, so that none can be trusted */
    DAMAGE_WORDS, /* a line of text, which is no damage if a header follows */
    /* The last two are not the file's fault. */
    DAMAGE_EARLY, /* before the first value of something that is held */
    DAMAGE_EDGE   /* without the neighbours that a derived rate needs */
} Damage;

/* Seconds from which time is taken to be calendar time. A double then keeps only 1e-8 s. */
#define LARGE_TIME 1e8

/* What a row says of its place in time. */
typedef struct {
    long double seconds; /* NaN when it is unreadable, or the file has no time */
    bool is_calendar;
    bool has_label, label_is_number;
    uint64_t label; /* its run */
} Moment;

typedef struct {
    const char *file;
    uint64_t line, run;
    uint64_t lacks; /* as the binding that it was read by */
    double t, stamp;
    double step; /* from the row before, if both are sound and time rises in one run; else NaN */
    bool after_header, follows, after_gap, is_respaced;
    Damage damage;
    double *values;
    char *cause; /* room for CAUSE_SIZE */
} Record;

/* Keeps the first damage, unless it was only DAMAGE_EMPTY and this is worse. */
void record_damage(Record *record, Damage damage, const char *format, ...) PRINTF_LIKE(3);

/* `from` gets the room that `to` had, so that no value is copied. */
static inline void record_move(Record *to, Record *from)
{
    double *values = to->values;
    char *cause = to->cause;
    *to = *from;
    from->values = values;
    from->cause = cause;
}

/* Records are counted from the start. Those before `next` stay until their room is needed. */
typedef struct {
    Record *slot;
    uint64_t size; /* a power of two */
    uint64_t next, end;
} Queue;

/* A failure shows in the pool. */
Queue queue_new(int size, int columns, Pool *pool);

static inline Record *queue_at(const Queue *queue, uint64_t index)
{
    return &queue->slot[index & (queue->size - 1)];
}

static inline Record *queue_room(const Queue *queue)
{
    return queue_at(queue, queue->end);
}

#endif
