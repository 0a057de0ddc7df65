#include "table/record.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

void record_damage(Record *record, Damage damage, const char *format, ...)
{
    if (record->damage > DAMAGE_EMPTY || record->damage == damage)
        return;
    record->damage = damage;
    va_list args;
    va_start(args, format);
    vsnprintf(record->cause, sizeof record->cause, format, args);
    va_end(args);
}

void record_copy(Record *to, const Record *from, int columns)
{
    double *values = to->values;
    memcpy(to, from, from->damage ? sizeof *to : offsetof(Record, cause));
    to->values = memcpy(values, from->values, (size_t)columns * sizeof *values);
}

Queue queue_new(int size, int columns, Pool *pool)
{
    Queue queue = {POOL_NEW(pool, Record, size), (uint64_t)size, 0, 0};
    double *values = POOL_NEW(pool, double, (size_t)size *(size_t)columns);
    for (int i = 0; i < size && !pool->failed; i++)
        queue.slot[i].values = values + (size_t)i * (size_t)columns;
    return queue;
}
