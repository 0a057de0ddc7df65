#include "base/pool.h"

#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

struct PoolBlock {
    struct PoolBlock *previous;
    void *code; /* a mapping that goes with the block, or NULL */
    size_t code_size;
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

/* The pages are never writable and executable at once. */
void *pool_code(Pool *pool, const void *bytes, size_t size)
{
    if (!pool_alloc(pool, 0, 0))
        return NULL;
    void *code = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (code == MAP_FAILED)
        return NULL;
    pool->last->code = memcpy(code, bytes, size);
    pool->last->code_size = size;
    return mprotect(code, size, PROT_READ | PROT_EXEC) == 0 ? code : NULL;
}

void pool_free(Pool *pool)
{
    struct PoolBlock *block = pool->last;
    *pool = (Pool){0};
    while (block) {
        struct PoolBlock *previous = block->previous;
        if (block->code)
            munmap(block->code, block->code_size);
        free(block);
        block = previous;
    }
}
