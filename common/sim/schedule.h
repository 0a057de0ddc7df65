/* Values that change at given times, each held until the next. Start from zeroed memory, with the
 * width. */
#ifndef SIM_SCHEDULE_H
#define SIM_SCHEDULE_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    int width;
    size_t count, capacity;
    double *entries; /* each is a time and then the values; the times rise */
} Schedule;

static inline double *schedule_entry(const Schedule *schedule, size_t index)
{
    return schedule->entries + index * (size_t)(1 + schedule->width);
}

/* Adds an entry, unless it has the values of the last. Fails without memory. */
bool schedule_add(Schedule *schedule, double time, const double *values);

/* The values at the sample of time t, or NULL before the first entry. */
const double *schedule_at(const Schedule *schedule, double t, double dt);

void schedule_free(Schedule *schedule);

#endif
