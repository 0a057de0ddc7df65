#include "sim/schedule.h"

#include "core/real.h"

#include <stdlib.h>

static const double rounding = 1e-3; /* of a sample, in a time that was written down */

bool schedule_add(Schedule *schedule, double time, const double *values)
{
    int width = schedule->width;
    if (schedule->count > 0 &&
        cbf_all_equal(schedule_entry(schedule, schedule->count - 1) + 1, values, width))
        return true;
    if (schedule->count == schedule->capacity) {
        size_t capacity = 16 + 2 * schedule->capacity;
        double *entries =
            reallocarray(schedule->entries, capacity, (size_t)(1 + width) * sizeof *entries);
        if (!entries)
            return false;
        schedule->entries = entries;
        schedule->capacity = capacity;
    }
    double *entry = schedule_entry(schedule, schedule->count++);
    entry[0] = time;
    cbf_assign(entry + 1, values, width);
    return true;
}

const double *schedule_at(const Schedule *schedule, double t, double dt)
{
    size_t begun = 0, later = schedule->count;
    while (begun < later) {
        size_t middle = begun + (later - begun) / 2;
        if (*schedule_entry(schedule, middle) <= t + rounding * dt)
            begun = middle + 1;
        else
            later = middle;
    }
    return begun > 0 ? schedule_entry(schedule, begun - 1) + 1 : NULL;
}

void schedule_free(Schedule *schedule)
{
    free(schedule->entries);
    *schedule = (Schedule){.width = schedule->width};
}
