#include "table/merge.h"

#include <math.h>

/* Rows that are seen before a log is judged: enough for a slow topic to show among fast ones. */
enum { QUEUE_SIZE = 256 };

/* A log with this share of partly empty rows was written so; with fewer, they are damage. */
static const double interleaved_share = 0.4;
/* One long stretch of empty cells is a dropout, unless it fills this share of what can be seen. */
static const double longest_dropout = 0.9;
/* An input within this share of a step after a state looks like the answer to that state. */
static const double answer_delay = 0.25;

Merge merge_new(Wanted *wanted, Pool *pool)
{
    return (Merge){.wanted = wanted,
                   .queue = queue_new(QUEUE_SIZE, wanted->count, pool),
                   .is_constant = POOL_NEW(pool, bool, wanted->count),
                   .held = POOL_NEW(pool, double, wanted->count)};
}

void merge_start(Merge *merge, const Binding *binding, const char *file)
{
    merge->binding = binding;
    merge->file = file;
    merge->queue.next = merge->queue.end = 0;
    merge->steps = merge->late_inputs = 0;
    merge->run = UINT64_MAX;
}

void merge_add(Merge *merge)
{
    Queue *queue = &merge->queue;
    const Record *record = queue_at(queue, queue->end);
    /* The title of the next file, after cat, proves to be no damage once its header has come. */
    while (record->after_header && queue->end > queue->next &&
           queue_at(queue, queue->end - 1)->damage == DAMAGE_WORDS)
        queue->end--;
    if (record != queue_at(queue, queue->end))
        record_copy(queue_at(queue, queue->end), record, merge->wanted->count);
    queue->end++;
}

/* Whether the row has a reading of some column that is held, or of some column that is not. */
static bool has_reading(const Merge *merge, const Record *record, bool held)
{
    for (int i = 0; i < merge->wanted->count; i++)
        if (merge->wanted->held[i] == held && !merge->is_constant[i] && !isnan(record->values[i]))
            return true;
    return false;
}

static void judge(Merge *merge)
{
    const Queue *queue = &merge->queue;
    for (int i = 0; i < merge->wanted->count; i++)
        merge->is_constant[i] = merge->binding->signal[i].field_count == 0;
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
    bool is_mixed = changes > 2 || (partial > longest_dropout * rows && rows > 1);
    merge->is_interleaved = merge->wanted->options->holds.count > 0 ||
                            (is_mixed && partial >= interleaved_share * rows);
    if (merge->is_interleaved && !merge->wanted->options->holds.count)
        wanted_note(merge->wanted, merge->file,
                    "the columns arrive on different rows; each input is held until the next");
}

static void forget_held(Merge *merge)
{
    for (int i = 0; i < merge->wanted->count; i++)
        merge->held[i] = NAN;
    merge->state_time = merge->input_time = NAN;
}

static void remember_held(Merge *merge, const Record *record)
{
    for (int i = 0; i < merge->wanted->count; i++)
        if (merge->wanted->held[i] && !isnan(record->values[i]))
            merge->held[i] = record->values[i];
}

/* Whether a later row is the rest of this sample: other states at the same time, or an input. */
static bool belongs(const Merge *merge, const Record *sample, const Record *later)
{
    if (later->run != sample->run || later->damage != DAMAGE_EMPTY)
        return false;
    if (!has_reading(merge, later, false))
        return later->t <= sample->t + merge->wanted->options->input_lag;
    for (int i = 0; i < merge->wanted->count; i++)
        if (!merge->wanted->held[i] && !merge->is_constant[i] && !isnan(later->values[i]) &&
            !isnan(sample->values[i]))
            return false;
    return later->t == sample->t;
}

static void complete(Merge *merge, Record *sample)
{
    const Wanted *wanted = merge->wanted;
    Queue *queue = &merge->queue;
    for (; queue->next < queue->end; queue->next++) {
        const Record *later = queue_at(queue, queue->next);
        if (!belongs(merge, sample, later))
            break;
        remember_held(merge, later);
        for (int i = 0; i < wanted->count; i++)
            if (!isnan(later->values[i]))
                sample->values[i] = later->values[i];
    }
    sample->damage = DAMAGE_NONE;
    for (int i = 0; i < wanted->count; i++) {
        if (wanted->held[i])
            sample->values[i] = merge->held[i];
        if (!isnan(sample->values[i]) || wanted->request.columns[i].optional)
            continue;
        if (!wanted->held[i])
            record_damage(sample, DAMAGE_CELL, "%s is empty; --hold %s would keep its last value",
                          wanted->name[i], wanted->name[i]);
        else
            record_damage(sample, merge->was_damaged ? DAMAGE_CELL : DAMAGE_EARLY,
                          "%s is empty, with no earlier value to hold", wanted->name[i]);
    }
}

/* An input logged just after a state is the controller's answer to it, and acts for most of the
 * step; yet it is not the input in force at that state. Only the user knows which is meant. */
static void count_late_input(Merge *merge, double t)
{
    merge->steps++;
    merge->late_inputs +=
        merge->input_time - merge->state_time < answer_delay * (t - merge->state_time);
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

bool merge_take(Merge *merge, bool at_end, Record *record)
{
    Queue *queue = &merge->queue;
    bool looks_ahead = merge->wanted->request.whole_runs;
    while (queue->end - queue->next >= (looks_ahead && !at_end ? queue->size : 1)) {
        if (looks_ahead && queue_at(queue, queue->next)->after_header)
            judge(merge);
        record_copy(record, queue_at(queue, queue->next++), merge->wanted->count);
        if (!merge->is_interleaved || take_interleaved(merge, record))
            return true;
    }
    if (at_end && 2 * merge->late_inputs > merge->steps)
        wanted_note(merge->wanted, merge->file,
                    "inputs are logged just after the states, so each state has the input from "
                    "before it; if they answer it, give their delay with --input-lag SECONDS");
    return false;
}
