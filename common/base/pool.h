/* Memory that is freed together. Start from `Pool pool = {0}`. A failed allocation returns NULL and
 * sets `failed`, so that a batch of them needs one check. */
#ifndef BASE_POOL_H
#define BASE_POOL_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct PoolBlock *last;
    bool failed;
} Pool;

/* Zeroed room for `count` items. A count of zero succeeds. */
void *pool_alloc(Pool *pool, size_t count, size_t size);
/* The same, as a callback. */
static inline void *pool_take(void *pool, size_t count, size_t size)
{
    return pool_alloc(pool, count, size);
}

void *pool_copy(Pool *pool, const void *items, size_t count, size_t size);
char *pool_string(Pool *pool, const char *text);
/* A copy of machine code that can be run. Where the system forbids that, it is NULL, and the pool
 * has not failed. */
void *pool_code(Pool *pool, const void *bytes, size_t size);
void pool_free(Pool *pool);

#define POOL_NEW(pool, type, count) ((type *)pool_alloc(pool, (size_t)(count), sizeof(type)))

#endif
