#include "table/series.h"

#include "base/slope.h"

#include <math.h>
#include <stdlib.h>

/* A step is judged against those within REACH rows of it. */
enum { REACH = 16, QUEUE_SIZE = 4 * REACH, ENOUGH_STEPS = 8 };

/* How many usual steps make a gap: under a steady clock, where one lost row shows; under an
 * uneven one; and in a run too short to tell. */
static const double steady_gap = 1.75, uneven_gap = 4, unsure_gap = 10;
static const double steady_spread = 0.1;

Series series_new(const Plan *plan, Pool *pool)
{
    return (Series){.plan = plan,
                    .queue = queue_new(QUEUE_SIZE, plan->columns, pool),
                    .shaping = POOL_NEW(pool, Shaping, plan->columns),
                    .last = POOL_NEW(pool, double, plan->columns),
                    .out = {.values = POOL_NEW(pool, double, plan->columns)}};
}

void series_start(Series *series)
{
    series->queue.next = series->queue.end = 0;
}

bool series_wants(const Series *series)
{
    uint64_t ahead = series->plan->request.whole_runs ? REACH + 1 : 0;
    return series->queue.end - series->queue.next <= ahead;
}

Record *series_room(Series *series)
{
    return queue_at(&series->queue, series->queue.end);
}

static void unwrap(Series *series, Record *record)
{
    for (int i = 0; i < series->plan->columns; i++) {
        double period = series->shaping[i].period, *value = &record->values[i];
        if (!(period > 0) || isnan(*value))
            continue;
        double turns = round((series->last[i] - *value) / period);
        if (isfinite(*value + period * turns))
            *value += period * turns;
        series->last[i] = *value;
    }
}

void series_add(Series *series, const Source *source)
{
    Queue *queue = &series->queue;
    Record *record = queue_at(queue, queue->end);
    const Record *before = queue_at(queue, queue->end - 1);
    bool continues = queue->end > 0 && before->run == record->run;
    queue->end++;
    if (!continues) {
        series->latest = NAN;
        for (int i = 0; i < series->plan->columns; i++) {
            series->shaping[i] = source_signal(source, i)->shaping;
            series->last[i] = NAN;
        }
    }
    if (series->plan->request.whole_runs && !record->damage && record->t <= series->latest)
        record_damage(record, DAMAGE_CELL, "the time %.9g is repeated", record->t);
    if (!record->damage)
        series->latest = record->t;
    record->follows = continues && !before->damage && !record->damage && record->t > before->t;
    record->after_gap = false;
    unwrap(series, record);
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

static void mark_gap(Series *series, uint64_t index)
{
    const Queue *queue = &series->queue;
    double step = step_to(queue, index), longest = series->plan->options->max_gap;
    if (isnan(step))
        return;
    if (!(longest > 0)) {
        /* Sorting is spared for a step like the sound one before it. */
        bool is_plain =
            step <= 1.5 * step_to(queue, index - 1) && !queue_at(queue, index - 1)->after_gap;
        longest = is_plain ? INFINITY : longest_usual_step(queue, index);
    }
    queue_at(queue, index)->after_gap = step > longest;
}

static bool is_joined(const Queue *queue, uint64_t index)
{
    return !isnan(step_to(queue, index)) && !queue_at(queue, index)->after_gap;
}

/* Centred when the next row can be waited for, and backward when it cannot. */
static double rate_at(const Series *series, uint64_t index, int column)
{
    const Queue *queue = &series->queue;
    bool is_centred = series->plan->request.whole_runs;
    if (!is_joined(queue, index) || (is_centred && !is_joined(queue, index + 1)))
        return NAN;
    double here = queue_at(queue, index)->values[column];
    double rise = here - queue_at(queue, index - 1)->values[column];
    if (!is_centred)
        return rise / step_to(queue, index);
    double next_rise = queue_at(queue, index + 1)->values[column] - here;
    return slope_between(rise, step_to(queue, index), next_rise, step_to(queue, index + 1));
}

const Record *series_take(Series *series)
{
    Queue *queue = &series->queue;
    if (queue->next == queue->end)
        return NULL;
    uint64_t index = queue->next++;
    if (series->plan->request.whole_runs)
        mark_gap(series, index + 1);

    Record *out = &series->out;
    bool was_sound = !out->damage;
    record_copy(out, queue_at(queue, index), series->plan->columns);
    for (int i = 0; i < series->plan->columns; i++) {
        if (!series->shaping[i].rate)
            continue;
        out->values[i] = rate_at(series, index, i);
        if (isfinite(out->values[i]))
            continue;
        out->values[i] = NAN;
        if (!out->damage && !series->plan->request.columns[i].lenient)
            record_damage(out, DAMAGE_EDGE, "too few consecutive rows to find the rate %s",
                          series->plan->name[i]);
    }
    out->follows = is_joined(queue, index) && was_sound && !out->damage;
    return out;
}
