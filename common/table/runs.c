#include "table/runs.h"

#include "base/slope.h"

#include <math.h>
#include <stdlib.h>

/* A step is judged against those within REACH rows of it. */
enum { REACH = 16, QUEUE_SIZE = 4 * REACH, ENOUGH_STEPS = 8 };

/* How many usual steps make a gap: under a steady clock, where one lost row shows; under an
 * uneven one; and in a run too short to tell. */
static const double steady_gap = 1.75, uneven_gap = 4, unsure_gap = 10;
/* A clock is steady when the quartiles of its steps are within this share of their median. */
static const double steady_spread = 0.1;
/* A step no longer than this many of a sound one before it is no gap, which spares the sorting. */
static const double plain_growth = 1.5;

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
    /* To the nanosecond, for as long as a double can hold that. */
    return fabs(elapsed) < 1e6 ? round(elapsed * 1e9) / 1e9 : elapsed;
}

void clock_place(Clock *clock, const Moment *moment, double dt, Record *record)
{
    /* In a row of the wrong width, the cells may have moved or been cut. */
    bool is_trusted = record->damage < DAMAGE_WIDTH;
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

Runs runs_new(const Wanted *wanted, Pool *pool)
{
    return (Runs){.wanted = wanted,
                  .queue = queue_new(QUEUE_SIZE, wanted->count, pool),
                  .derivation = POOL_NEW(pool, Derivation, wanted->count),
                  .last = POOL_NEW(pool, double, wanted->count),
                  .out = {.values = POOL_NEW(pool, double, wanted->count)}};
}

void runs_start(Runs *runs)
{
    runs->queue.next = runs->queue.end = 0;
}

static void unwrap(Runs *runs, Record *record)
{
    for (int i = 0; i < runs->wanted->count; i++) {
        double period = runs->derivation[i].period, *value = &record->values[i];
        if (!(period > 0) || isnan(*value))
            continue;
        double turns = round((runs->last[i] - *value) / period);
        if (isfinite(*value + period * turns))
            *value += period * turns;
        runs->last[i] = *value;
    }
}

void runs_add(Runs *runs, const Binding *binding)
{
    Queue *queue = &runs->queue;
    Record *record = queue_at(queue, queue->end);
    const Record *before = queue_at(queue, queue->end - 1);
    bool continues = queue->end > 0 && before->run == record->run;
    queue->end++;
    if (!continues) {
        runs->latest = NAN;
        for (int i = 0; i < runs->wanted->count; i++) {
            runs->derivation[i] = binding->signal[i].derivation;
            runs->last[i] = NAN;
        }
    }
    if (runs->wanted->request.whole_runs && !record->damage && record->t <= runs->latest)
        record_damage(record, DAMAGE_CELL, "the time %.9g is repeated", record->t);
    if (!record->damage)
        runs->latest = record->t;
    record->follows = continues && !before->damage && !record->damage && record->t > before->t;
    record->after_gap = false;
    unwrap(runs, record);
}

/* The step up to a row, or NaN when it does not follow one. */
static double step_to(const Queue *queue, uint64_t index)
{
    if (index == 0 || index >= queue->end || !queue_at(queue, index)->follows)
        return NAN;
    return queue_at(queue, index)->t - queue_at(queue, index - 1)->t;
}

static int compare_steps(const void *a, const void *b)
{
    double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static double longest_usual_step(const Queue *queue, uint64_t index)
{
    double steps[2 * REACH + 1];
    size_t count = 0;
    for (uint64_t i = index > REACH ? index - REACH : 0; i <= index + REACH; i++) {
        double step = step_to(queue, i);
        if (i != index && !isnan(step) && queue_at(queue, i)->run == queue_at(queue, index)->run)
            steps[count++] = step;
    }
    if (count == 0)
        return INFINITY;
    qsort(steps, count, sizeof *steps, compare_steps);
    double low = steps[count / 4], middle = steps[(count - 1) / 2], high = steps[3 * count / 4];
    if (count < ENOUGH_STEPS)
        return unsure_gap * middle;
    return high - low <= steady_spread * middle ? steady_gap * middle : uneven_gap * high;
}

static void mark_gap(Runs *runs, uint64_t index)
{
    const Queue *queue = &runs->queue;
    double step = step_to(queue, index), longest = runs->wanted->options->max_gap;
    if (isnan(step))
        return;
    if (!(longest > 0)) {
        bool is_plain = step <= plain_growth * step_to(queue, index - 1) &&
                        !queue_at(queue, index - 1)->after_gap;
        longest = is_plain ? INFINITY : longest_usual_step(queue, index);
    }
    queue_at(queue, index)->after_gap = step > longest;
}

static bool is_joined(const Queue *queue, uint64_t index)
{
    return !isnan(step_to(queue, index)) && !queue_at(queue, index)->after_gap;
}

/* Centred when the next row can be waited for, and backward when it cannot. */
static double rate_at(const Runs *runs, uint64_t index, int column)
{
    const Queue *queue = &runs->queue;
    bool is_centred = runs->wanted->request.whole_runs;
    if (!is_joined(queue, index) || (is_centred && !is_joined(queue, index + 1)))
        return NAN;
    double here = queue_at(queue, index)->values[column];
    double rise = here - queue_at(queue, index - 1)->values[column];
    if (!is_centred)
        return rise / step_to(queue, index);
    double next_rise = queue_at(queue, index + 1)->values[column] - here;
    return slope_between(rise, step_to(queue, index), next_rise, step_to(queue, index + 1));
}

const Record *runs_take(Runs *runs, bool at_end)
{
    Queue *queue = &runs->queue;
    uint64_t ahead = runs->wanted->request.whole_runs && !at_end ? REACH + 1 : 0;
    if (queue->end - queue->next <= ahead)
        return NULL;
    uint64_t index = queue->next++;
    if (runs->wanted->request.whole_runs)
        mark_gap(runs, index + 1);

    Record *out = &runs->out;
    bool was_sound = !out->damage;
    record_copy(out, queue_at(queue, index), runs->wanted->count);
    for (int i = 0; i < runs->wanted->count; i++) {
        if (!runs->derivation[i].rate)
            continue;
        out->values[i] = rate_at(runs, index, i);
        if (isfinite(out->values[i]))
            continue;
        out->values[i] = NAN;
        if (!out->damage && !runs->wanted->request.columns[i].lenient)
            record_damage(out, DAMAGE_EDGE, "too few consecutive rows to find the rate %s",
                          runs->wanted->name[i]);
    }
    out->follows = is_joined(queue, index) && was_sound && !out->damage;
    return out;
}
