/* A queue of fixed size that a thread of its own empties. The one thread that fills it never waits,
 * locks or allocates, however slow the output is. */
#ifndef SEGRUN_SPOOL_H
#define SEGRUN_SPOOL_H

#include "base/error.h"

#include <stddef.h>

typedef struct Spool Spool;

/* These run on the spool's thread. A failure ends it, and requests an interrupt. */
typedef struct {
    bool (*write)(void *context, const void *item, Error *error);
    bool (*idle)(void *context, Error *error); /* when the queue is empty; may be NULL */
    void *context;
} SpoolOutput;

Spool *spool_start(size_t capacity, size_t item_size, SpoolOutput output, Error *error);

/* While there is room: fill the slot, then push it. */
size_t spool_room(const Spool *spool);
void *spool_slot(Spool *spool);
void spool_push(Spool *spool);

/* Why the output failed, or NULL. */
const Error *spool_failure(const Spool *spool);

/* Waits until all is written or the output fails. After a signal it gives up on an output that has
 * stopped moving, and returns false; the thread then still uses the spool and the context. */
bool spool_finish(Spool *spool);
void spool_free(Spool *spool);

#endif
