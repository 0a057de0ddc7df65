#include "table/clock.h"

#include <math.h>

static void start_run(Clock *clock, const Moment *moment)
{
    uint64_t least = clock->has_run ? clock->run + 1 : 0;
    bool keeps_number = moment->has_label && moment->label_is_number && moment->label >= least;
    clock->run = keeps_number ? moment->label : clock->run + 1;
    clock->has_run = true;
    clock->has_time = clock->has_label = false;
    clock->rows = 0;
}

/* Dividing by a whole rate gives 0.03 where multiplying by the step gives 0.030000000000000002. */
static double time_of_row(uint64_t row, double dt)
{
    double rate = round(1 / dt);
    return rate > 0 && 1 / rate == dt ? (double)row / rate : (double)row * dt;
}

static double time_since_origin(const Clock *clock, long double seconds)
{
    if (!clock->is_calendar)
        return (double)seconds;
    double elapsed = (double)(seconds - clock->origin);
    return fabs(elapsed) < 1e6 ? round(elapsed * 1e9) / 1e9 : elapsed;
}

void clock_place(Clock *clock, const Moment *moment, double dt, Record *record)
{
    /* In a row of the wrong shape, the cells may have moved or been cut. */
    bool is_trusted = record->damage < DAMAGE_SHAPE;
    bool has_time = is_trusted && !(dt > 0) && !isnan(moment->seconds);
    bool has_label = is_trusted && moment->has_label;
    bool is_new =
        record->after_header || (has_label && clock->has_label && moment->label != clock->label);
    bool restarts = !is_new && has_time && clock->has_time && moment->seconds < clock->latest;
    if (restarts && clock->restarts++ == 0)
        clock->restart_line = record->line;
    if (is_new || restarts)
        start_run(clock, has_label ? moment : &(Moment){0});
    if (has_label) {
        clock->has_label = true;
        clock->label = moment->label;
    }
    if (has_time && !clock->has_time) {
        clock->origin = moment->seconds;
        clock->is_calendar = moment->is_calendar;
        clock->has_time = true;
    }
    if (has_time)
        clock->latest = moment->seconds;

    record->run = clock->run;
    record->stamp = dt > 0 ? time_of_row(clock->rows++, dt) : (double)moment->seconds;
    record->t =
        dt > 0 || !clock->has_time ? record->stamp : time_since_origin(clock, moment->seconds);
}
