#include "table/merge.h"

#include <math.h>

enum { QUEUE_SIZE = 256 };

/* A log with this share of partly empty rows was written so; with fewer, they are damage. */
static const double interleaved_share = 0.4;

Merge merge_new(Plan *plan, Pool *pool)
{
    return (Merge){.plan = plan,
                   .queue = queue_new(QUEUE_SIZE, plan->columns, pool),
                   .is_constant = POOL_NEW(pool, bool, plan->columns),
                   .held = POOL_NEW(pool, double, plan->columns)};
}

void merge_start(Merge *merge, Source *source)
{
    merge->source = source;
    merge->source_ended = false;
    merge->queue.next = merge->queue.end = 0;
    merge->steps = merge->late_inputs = 0;
    merge->run = UINT64_MAX;
}

/* The title of the next file, after cat, proves to be no damage once its header has come. */
static void drop_title(Merge *merge)
{
    Queue *queue = &merge->queue;
    uint64_t start = queue->end;
    while (start > queue->next && queue_at(queue, start - 1)->damage == DAMAGE_WORDS)
        start--;
    if (start < queue->end)
        record_copy(queue_at(queue, start), queue_at(queue, queue->end), merge->plan->columns);
    queue->end = start;
}

static bool fill(Merge *merge, Error *error)
{
    Queue *queue = &merge->queue;
    while (!merge->source_ended && queue->end - queue->next < queue->size) {
        Record *record = queue_at(queue, queue->end);
        TableStatus status = source_next(merge->source, record, error);
        merge->source_ended = status == TABLE_END;
        if (status != TABLE_ROW)
            return status == TABLE_END;
        if (record->after_header)
            drop_title(merge);
        queue->end++;
    }
    return true;
}

/* Whether the row has a reading of some column that is held, or of some column that is not. */
static bool has_reading(const Merge *merge, const Record *record, bool held)
{
    for (int i = 0; i < merge->plan->columns; i++)
        if (merge->plan->held[i] == held && !merge->is_constant[i] && !isnan(record->values[i]))
            return true;
    return false;
}

static void judge(Merge *merge)
{
    const Queue *queue = &merge->queue;
    for (int i = 0; i < merge->plan->columns; i++)
        merge->is_constant[i] = source_signal(merge->source, i)->field_count == 0;
    int rows = 0, partial = 0, changes = 0;
    bool had_input = false;
    for (uint64_t i = queue->next; i < queue->end; i++, rows++) {
        const Record *record = queue_at(queue, i);
        if (rows > 0 && record->after_header)
            break;
        bool has_input = has_reading(merge, record, true);
        partial += record->damage == DAMAGE_EMPTY;
        changes += rows > 0 && has_input != had_input;
        had_input = has_input;
    }
    /* One long stretch of empty cells is a dropout, unless it fills nearly all that can be seen. */
    bool is_mixed = changes > 2 || (partial > 0.9 * rows && rows > 1);
    merge->is_interleaved =
        merge->plan->options->holds.count > 0 || (is_mixed && partial >= interleaved_share * rows);
    if (merge->is_interleaved && !merge->plan->options->holds.count)
        plan_note(merge->plan, source_name(merge->source),
                  "the columns arrive on different rows; each input is held until the next");
}

static void forget_held(Merge *merge)
{
    for (int i = 0; i < merge->plan->columns; i++)
        merge->held[i] = NAN;
    merge->state_time = merge->input_time = NAN;
}

static void remember_held(Merge *merge, const Record *record)
{
    for (int i = 0; i < merge->plan->columns; i++)
        if (merge->plan->held[i] && !isnan(record->values[i]))
            merge->held[i] = record->values[i];
}

/* Whether a later row is the rest of this sample: other states at the same time, or an input. */
static bool belongs(const Merge *merge, const Record *sample, const Record *later)
{
    if (later->run != sample->run || later->damage != DAMAGE_EMPTY)
        return false;
    if (!has_reading(merge, later, false))
        return later->t <= sample->t + merge->plan->options->input_lag;
    for (int i = 0; i < merge->plan->columns; i++)
        if (!merge->plan->held[i] && !merge->is_constant[i] && !isnan(later->values[i]) &&
            !isnan(sample->values[i]))
            return false;
    return later->t == sample->t;
}

static void complete(Merge *merge, Record *sample)
{
    const Plan *plan = merge->plan;
    Queue *queue = &merge->queue;
    for (; queue->next < queue->end; queue->next++) {
        const Record *later = queue_at(queue, queue->next);
        if (!belongs(merge, sample, later))
            break;
        remember_held(merge, later);
        for (int i = 0; i < plan->columns; i++)
            if (!isnan(later->values[i]))
                sample->values[i] = later->values[i];
    }
    sample->damage = DAMAGE_NONE;
    for (int i = 0; i < plan->columns; i++) {
        if (plan->held[i])
            sample->values[i] = merge->held[i];
        if (!isnan(sample->values[i]) || plan->request.columns[i].optional)
            continue;
        if (!plan->held[i])
            record_damage(sample, DAMAGE_CELL, "%s is empty; --hold %s would keep its last value",
                          plan->name[i], plan->name[i]);
        else
            record_damage(sample, merge->was_damaged ? DAMAGE_CELL : DAMAGE_EARLY,
                          "%s is empty, with no earlier value to hold", plan->name[i]);
    }
}

/* An input logged just after a state is the controller's answer to it, and acts for most of the
 * step; yet it is not the input in force at that state. Only the user knows which is meant. */
static void count_late_input(Merge *merge, double t)
{
    merge->steps++;
    merge->late_inputs += merge->input_time - merge->state_time < (t - merge->state_time) / 4;
    merge->state_time = t;
    merge->input_time = NAN;
}

/* Gives false for a row that only changes what is held. */
static bool take_interleaved(Merge *merge, Record *record)
{
    bool is_lost = record->damage > DAMAGE_EMPTY;
    /* A damaged row may have carried a new input. */
    if (is_lost || record->run != merge->run) {
        forget_held(merge);
        merge->was_damaged = is_lost;
    }
    merge->run = record->run;
    if (is_lost)
        return true;
    remember_held(merge, record);
    if (!has_reading(merge, record, false)) {
        if (has_reading(merge, record, true))
            merge->input_time = record->t;
        return false;
    }
    count_late_input(merge, record->t);
    complete(merge, record);
    return true;
}

TableStatus merge_next(Merge *merge, Record *record, Error *error)
{
    Queue *queue = &merge->queue;
    for (;;) {
        if (!fill(merge, error))
            return TABLE_FAILED;
        if (queue->next == queue->end)
            break;
        if (queue_at(queue, queue->next)->after_header)
            judge(merge);
        record_copy(record, queue_at(queue, queue->next++), merge->plan->columns);
        if (!merge->is_interleaved || take_interleaved(merge, record))
            return TABLE_ROW;
    }
    if (2 * merge->late_inputs > merge->steps)
        plan_note(merge->plan, source_name(merge->source),
                  "inputs are logged just after the states, so each state has the input from "
                  "before it; if they answer it, give their delay with --input-lag SECONDS");
    return TABLE_END;
}
