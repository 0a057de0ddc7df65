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

void merge_start(Merge *merge, const Binding *binding, LineFile *lines)
{
    merge->binding = binding;
    merge->lines = lines;
    merge->queue.next = merge->queue.end = 0;
    merge->delay = (InputDelay){0};
    merge->run = UINT64_MAX;
}

bool merge_add(Merge *merge, Record *record)
{
    Queue *queue = &merge->queue;
    if (queue->next == queue->end && !merge->is_interleaved && !record->after_header &&
        record->damage != DAMAGE_WORDS)
        return false;
    /* The title of the next file, after cat, proves to be no damage once its header has come. */
    while (record->after_header && merge->wanted->request.whole_runs && queue->end > queue->next &&
           queue_at(queue, queue->end - 1)->damage == DAMAGE_WORDS)
        queue->end--;
    record_move(queue_room(queue), record);
    queue->end++;
    return true;
}

/* Whether the row has a reading of some column that is held, or of some column that is not. */
static bool has_reading(const Merge *merge, const Record *record, bool held)
{
    for (int i = 0; i < merge->wanted->count; i++)
        if (merge->wanted->held[i] == held && !merge->is_constant[i] && !isnan(record->values[i]))
            return true;
    return false;
}

/* From the rows that are in the queue. Unless they are all that it could hold, they may be the few
 * that a co-process has sent, and only the clearest sign counts. */
static void judge(Merge *merge, bool is_whole)
{
    Wanted *wanted = merge->wanted;
    const Queue *queue = &merge->queue;
    for (int i = 0; i < wanted->count; i++)
        merge->is_constant[i] = merge->binding->signal[i].field_count == 0;
    int rows = 0, partial = 0, lenient = 0, changes = 0;
    bool had_input = false;
    for (uint64_t i = queue->next; i < queue->end; i++, rows++) {
        const Record *record = queue_at(queue, i);
        if (rows > 0 && record->after_header)
            break;
        bool has_input = has_reading(merge, record, true);
        partial += record->damage == DAMAGE_EMPTY;
        lenient += !record->damage && !has_input;
        changes += rows > 0 && has_input != had_input;
        had_input = has_input;
    }
    partial += changes ? lenient : 0; /* an input that may be left out, and is at times given */
    bool is_mixed = changes > 2 || (is_whole && partial > longest_dropout * rows && rows > 1);
    merge->is_surely_log = is_mixed && partial >= interleaved_share * rows;
    merge->is_interleaved = merge->is_surely_log || wanted->options->holds.count > 0;
    if (merge->is_interleaved && !wanted->options->holds.count)
        wanted_note(wanted, line_file_name(merge->lines),
                    "the columns arrive on different rows; each input is held until the next");
}

static void forget_held(Merge *merge)
{
    for (int i = 0; i < merge->wanted->count; i++)
        merge->held[i] = NAN;
    merge->delay.state_time = merge->delay.input_time = NAN;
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

void input_delay_count(InputDelay *delay, double t)
{
    delay->late_inputs += delay->steps++ > 0 && delay->input_time - delay->state_time <
                                                    answer_delay * (t - delay->state_time);
    delay->state_time = t;
    delay->input_time = NAN;
}

void input_delay_note(const InputDelay *delay, Wanted *wanted, const char *file)
{
    if (2 * delay->late_inputs > delay->steps)
        wanted_note(wanted, file,
                    "inputs are logged just after the states, so each state has the input from "
                    "before it; if they answer it, give their delay with --input-lag SECONDS");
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
            merge->delay.input_time = record->t;
        return false;
    }
    input_delay_count(&merge->delay, record->t);
    complete(merge, record);
    return true;
}

/* Whether the next row must wait for more. A caller that answers each row looks ahead only at lines
 * that have come already. */
static bool looks_ahead(const Merge *merge)
{
    const Wanted *wanted = merge->wanted;
    const Record *next = queue_at(&merge->queue, merge->queue.next);
    if (wanted->request.whole_runs)
        return next->after_header || merge->is_interleaved || next->damage == DAMAGE_WORDS;
    if (merge->is_surely_log && !next->after_header)
        return true;
    return wanted->merges && (next->after_header || merge->is_interleaved) &&
           line_file_is_ready(merge->lines);
}

bool merge_take(Merge *merge, bool at_end, Record *record)
{
    Queue *queue = &merge->queue;
    while (queue->next < queue->end) {
        bool is_whole = at_end || queue->end - queue->next == queue->size;
        if (!is_whole && looks_ahead(merge))
            return false;
        if (merge->wanted->merges && queue_at(queue, queue->next)->after_header)
            judge(merge, is_whole);
        record_move(record, queue_at(queue, queue->next++));
        if (!merge->is_interleaved || take_interleaved(merge, record))
            return true;
    }
    if (at_end)
        input_delay_note(&merge->delay, merge->wanted, line_file_name(merge->lines));
    return false;
}
