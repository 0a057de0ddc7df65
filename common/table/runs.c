#include "table/runs.h"

#include "base/slope.h"
#include "table/bursts.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* A step is judged against those within REACH rows of it. */
enum { REACH = 16, ENOUGH_STEPS = 8 };
/* With room for the history of bursts, and for all that a merge lets go at once. */
enum { QUEUE_SIZE = 2 * BURSTS_SPAN };

/* How many usual steps make a gap: under a steady clock, where one lost row shows; under an
 * uneven one; and in a run too short to tell. */
static const double steady_gap = 1.75, uneven_gap = 4, unsure_gap = 10;
/* A clock is steady when the quartiles of its steps are within this share of their median. */
static const double steady_spread = 0.1;
/* A step no longer than this many of a sound one before it is no gap, which spares the sorting. */
static const double plain_growth = 1.5;
/* A row this near to --from or --to, in seconds, is at it: 30 ms need not be exactly 0.03 s. */
static const double window_slack = 1e-9;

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
double clock_time_of_row(uint64_t row, double dt)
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
    bool is_trusted = record->damage != DAMAGE_WIDTH && record->damage != DAMAGE_WORDS;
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
    record->stamp = dt > 0 ? clock_time_of_row(clock->rows++, dt) : (double)moment->seconds;
    record->t =
        dt > 0 || !clock->has_time ? record->stamp : time_since_origin(clock, moment->seconds);
}

Runs runs_new(const Wanted *wanted, Pool *pool)
{
    Queue spare = queue_new(1, wanted->count, pool);
    return (Runs){.wanted = wanted,
                  .queue = queue_new(QUEUE_SIZE, wanted->count, pool),
                  .derivation = POOL_NEW(pool, Derivation, wanted->count),
                  .last = POOL_NEW(pool, double, wanted->count),
                  .out = pool->failed ? (Record){0} : spare.slot[0]};
}

void runs_start(Runs *runs)
{
    runs->queue.next = runs->queue.end = runs->settled = 0;
    runs->at_end = false;
    runs->is_inside = !runs->wanted->options->has_from;
    runs->earliest = runs->last_outside = NAN;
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

/* A limit that is itself calendar time is held against the file's own stamp. */
static bool is_inside(Runs *runs, const Record *record)
{
    const TableOptions *options = runs->wanted->options;
    if (isnan(record->t) || !(options->has_from || options->has_to))
        return runs->is_inside;
    double for_from = fabs(options->from) < LARGE_TIME ? record->t : record->stamp;
    double for_to = fabs(options->to) < LARGE_TIME ? record->t : record->stamp;
    runs->is_inside = !(options->has_from && for_from < options->from - window_slack) &&
                      !(options->has_to && for_to > options->to + window_slack);
    if (!runs->is_inside) {
        runs->earliest = fmin(runs->earliest, record->t);
        runs->last_outside = fmax(runs->last_outside, record->t);
    }
    return runs->is_inside;
}

/* Fixes the times of some more rows, and with them their steps. */
static void settle(Runs *runs)
{
    const Queue *queue = &runs->queue;
    bool whole_runs = runs->wanted->request.whole_runs;
    uint64_t end = whole_runs && !runs->wanted->options->keep_times
                       ? bursts_settle(queue, runs->settled, runs->at_end, runs->wanted)
                       : queue->end;
    for (; runs->settled < end; runs->settled++) {
        Record *record = queue_at(queue, runs->settled);
        const Record *before = queue_at(queue, runs->settled - 1);
        bool continues = runs->settled > 0 && before->run == record->run;
        if (!continues)
            runs->latest = NAN;
        if (whole_runs && !record->damage && record->t <= runs->latest)
            record_damage(record, DAMAGE_CELL, "the time %.9g is repeated", record->t);
        if (!record->damage)
            runs->latest = record->t;
        bool follows = continues && !before->damage && !record->damage && record->t > before->t;
        record->step = follows ? record->t - before->t : NAN;
    }
}

void runs_add(Runs *runs, const Binding *binding)
{
    Queue *queue = &runs->queue;
    Record *record = queue_room(queue);
    if (!is_inside(runs, record))
        return;
    if (queue->end == 0 || queue_at(queue, queue->end - 1)->run != record->run) {
        runs->has_rates = runs->has_angles = false;
        for (int i = 0; i < runs->wanted->count; i++) {
            runs->derivation[i] = binding->signal[i].derivation;
            runs->has_rates |= runs->derivation[i].rate;
            runs->has_angles |= runs->derivation[i].period > 0;
            runs->last[i] = NAN;
        }
    }
    queue->end++;
    record->after_gap = record->is_respaced = false;
    if (runs->has_angles)
        unwrap(runs, record);
    if (queue->end - runs->settled >= (runs->wanted->request.whole_runs ? BURSTS_SPAN : 1))
        settle(runs);
}

void runs_end(Runs *runs)
{
    runs->at_end = true;
    while (runs->settled < runs->queue.end)
        settle(runs);
}

/* The step up to a row, or NaN when it does not follow one. */
static double step_to(const Runs *runs, uint64_t index)
{
    return index < runs->settled ? queue_at(&runs->queue, index)->step : NAN;
}

static int compare_steps(const void *a, const void *b)
{
    double first = *(const double *)a, second = *(const double *)b;
    return (first > second) - (first < second);
}

static double longest_usual_step(const Runs *runs, uint64_t index)
{
    const Queue *queue = &runs->queue;
    double steps[2 * REACH + 1];
    size_t count = 0;
    for (uint64_t i = index > REACH ? index - REACH : 0; i <= index + REACH; i++) {
        double step = step_to(runs, i);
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
    double step = step_to(runs, index), longest = runs->wanted->options->max_gap;
    if (isnan(step))
        return;
    if (!(longest > 0)) {
        bool is_plain = step <= plain_growth * step_to(runs, index - 1) &&
                        !queue_at(queue, index - 1)->after_gap;
        longest = is_plain ? INFINITY : longest_usual_step(runs, index);
    }
    queue_at(queue, index)->after_gap = step > longest;
}

static inline bool is_joined(const Runs *runs, uint64_t index)
{
    return !isnan(step_to(runs, index)) && !queue_at(&runs->queue, index)->after_gap;
}

/* Centred when the next row can be waited for, and backward when it cannot. */
static double rate_at(const Runs *runs, uint64_t index, int column)
{
    const Queue *queue = &runs->queue;
    bool is_centred = runs->wanted->request.whole_runs;
    if (!is_joined(runs, index) || (is_centred && !is_joined(runs, index + 1)))
        return NAN;
    double here = queue_at(queue, index)->values[column];
    double rise = here - queue_at(queue, index - 1)->values[column];
    if (!is_centred)
        return rise / step_to(runs, index);
    double next_rise = queue_at(queue, index + 1)->values[column] - here;
    return slope_between(rise, step_to(runs, index), next_rise, step_to(runs, index + 1));
}

/* In a copy, since the rates of its neighbours need the values that it had. */
static Record *with_rates(Runs *runs, uint64_t index)
{
    const Record *record = queue_at(&runs->queue, index);
    Record *out = &runs->out, before = *out;
    *out = *record;
    out->values = before.values;
    out->cause = record->damage ? memcpy(before.cause, record->cause, CAUSE_SIZE) : before.cause;
    for (int i = 0; i < runs->wanted->count; i++) {
        bool is_rate = runs->derivation[i].rate;
        out->values[i] = is_rate ? rate_at(runs, index, i) : record->values[i];
        if (!is_rate || isfinite(out->values[i]))
            continue;
        out->values[i] = NAN;
        if (!out->damage && !runs->wanted->request.columns[i].lenient)
            record_damage(out, DAMAGE_EDGE, "too few consecutive rows to find the rate %s",
                          runs->wanted->name[i]);
    }
    out->follows &= !before.damage && !out->damage;
    return out;
}

const Record *runs_take(Runs *runs)
{
    Queue *queue = &runs->queue;
    uint64_t ahead = runs->wanted->request.whole_runs && !runs->at_end ? REACH + 1 : 0;
    if (runs->settled - queue->next <= ahead)
        return NULL;
    uint64_t index = queue->next++;
    if (runs->wanted->request.whole_runs)
        mark_gap(runs, index + 1);
    Record *record = queue_at(queue, index);
    record->follows = is_joined(runs, index);
    return runs->has_rates ? with_rates(runs, index) : record;
}
