#include "table/record.h"

#include <stdarg.h>
#include <stdio.h>

void record_damage(Record *record, Damage damage, const char *format, ...)
{
    if (record->damage > DAMAGE_EMPTY || record->damage == damage)
        return;
    record->damage = damage;
    va_list args;
    va_start(args, format);
    vsnprintf(record->cause, CAUSE_SIZE, format, args);
    va_end(args);
}

Queue queue_new(int size, int columns, Pool *pool)
{
    Queue queue = {POOL_NEW(pool, Record, size), (uint64_t)size, 0, 0};
    double *values = POOL_NEW(pool, double, (size_t)size *(size_t)columns);
    char *causes = pool_alloc(pool, (size_t)size, CAUSE_SIZE);
    for (size_t i = 0; i < queue.size && !pool->failed; i++)
        queue.slot[i] =
            (Record){.values = values + i * (size_t)columns, .cause = causes + i * CAUSE_SIZE};
    return queue;
}
