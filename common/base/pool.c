#include "base/pool.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>

struct PoolBlock {
    struct PoolBlock *previous;
    max_align_t data[];
};

void *pool_alloc(Pool *pool, size_t count, size_t size)
{
    struct PoolBlock *block = NULL;
    if (size == 0 || count <= (PTRDIFF_MAX - sizeof *block) / size)
        block = calloc(1, sizeof *block + count * size);
    if (!block) {
        pool->failed = true;
        return NULL;
    }
    block->previous = pool->last;
    pool->last = block;
    return block->data;
}

void *pool_copy(Pool *pool, const void *items, size_t count, size_t size)
{
    void *copy = pool_alloc(pool, count, size);
    if (copy && count > 0)
        memcpy(copy, items, count * size);
    return copy;
}

char *pool_string(Pool *pool, const char *text)
{
    return pool_copy(pool, text, strlen(text) + 1, 1);
}

void pool_free(Pool *pool)
{
    struct PoolBlock *block = pool->last;
    *pool = (Pool){0};
    while (block) {
        struct PoolBlock *previous = block->previous;
        free(block);
        block = previous;
    }
}
