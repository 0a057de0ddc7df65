/* A sample is taken whenever every state has had a new value since the last. So the slowest topic
 * of states sets the pace, and no state is differenced against a copy of itself. */
#include "table/join.h"

#include "table/merge.h"
#include "table/runs.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

/* Rows of a topic that may come late, one after another. More mean a clock that has restarted. */
enum { MAX_LATE_ROWS = 16 };

/* A value that is older than this many of its topic's mean steps has outlived a dropout. */
static const double stale_steps = 4;
/* Times this close, in seconds, are the same time written in two ways. */
static const long double same_time = 1e-9L;

typedef struct {
    Rows rows;
    const char *name; /* its file or its tag */
    Record record;
    Line line;
    bool is_pending, at_end;
    bool paces, matters; /* as any of its slots does */
    int slots, unfresh;
    uint64_t count; /* of the rows that had a time */
    long double first, latest;
    long double hole, hole_start; /* its longest step */
    int late_rows;
} Topic;

/* A field of the joined binding. */
typedef struct {
    Topic *topic;
    int field;    /* in the topic's own binding */
    bool paces;   /* it goes into a column that is not held */
    bool matters; /* it goes into one that is not lenient */
    bool was_given, is_fresh;
    long double time;
} Slot;

struct Join {
    Pool pool;
    Wanted *wanted;
    Wanted time_only; /* what each topic is asked for, until the joined columns are known */
    Topic *topic;
    int topics;
    Binding binding;
    Slot *slot;
    bool has_sample;
    long double time; /* of the last sample */
    InputDelay delay;
};

Join *join_open(Wanted *wanted, const char *const *files, int count, Error *error)
{
    Join *join = calloc(1, sizeof *join);
    if (!join) {
        error_set(error, "out of memory");
        return NULL;
    }
    *join = (Join){.wanted = wanted, .time_only = wanted_time_only(wanted), .time = -INFINITY};
    int tags = wanted->options->tags.count, topics = tags > 1 ? tags : count;
    join->topic = POOL_NEW(&join->pool, Topic, topics);
    Queue room = queue_new(topics, 0, &join->pool);
    struct stat file;
    bool ok = !join->pool.failed || FAIL_MEMORY(error);
    if (tags > 1 && (count > 1 || strcmp(files[0], "-") == 0 ||
                     (stat(files[0], &file) == 0 && !S_ISREG(file.st_mode))))
        ok = FAIL(error, "to join several tags, name one file: it is read once for each");
    for (int i = 0; ok && i < topics; i++) {
        Topic *topic = &join->topic[join->topics++];
        const char *path = files[tags > 1 ? 0 : i];
        const char *tag = tags ? wanted->options->tags.items[tags > 1 ? i : 0] : "";
        *topic =
            (Topic){.name = tags > 1 ? tag : path, .record = room.slot[i], .latest = -INFINITY};
        ok = rows_open(&topic->rows, &join->time_only, path, tag, error);
    }
    if (ok)
        return join;
    join_close(join);
    return NULL;
}

void join_close(Join *join)
{
    if (!join)
        return;
    for (int i = 0; i < join->topics; i++)
        rows_close(&join->topic[i].rows);
    binding_free(&join->binding);
    pool_free(&join->pool);
    free(join);
}

const Binding *join_binding(const Join *join)
{
    return &join->binding;
}

static Topic *waiting(const Join *join)
{
    for (Topic *topic = join->topic; topic < join->topic + join->topics; topic++)
        if (!topic->is_pending && !topic->at_end)
            return topic;
    return NULL;
}

Rows *join_waiting(const Join *join, Record **record)
{
    Topic *topic = waiting(join);
    if (!topic)
        return NULL;
    *record = &topic->record;
    return &topic->rows;
}

/* Has each topic read the columns that the joined binding takes from it. */
static void assign_slots(Join *join)
{
    const Wanted *wanted = join->wanted;
    for (int i = 0; i < wanted->count; i++) {
        const Signal *signal = &join->binding.signal[i];
        for (int j = 0; j < signal->field_count; j++) {
            join->slot[signal->fields[j]].paces |= !wanted->held[i];
            join->slot[signal->fields[j]].matters |= !wanted->request.columns[i].lenient;
        }
    }
    for (int i = 0; i < join->binding.fields; i++) {
        Slot *slot = &join->slot[i];
        Topic *topic = join->topic;
        int column = join->binding.field[i].column;
        for (; column >= topic->rows.columns.header.count; topic++)
            column -= topic->rows.columns.header.count;
        slot->topic = topic;
        slot->field = binding_use(&topic->rows.columns.binding, column);
        join->binding.inputs[i] = NAN;
        topic->slots++;
        topic->unfresh += slot->paces;
        topic->paces |= slot->paces;
        topic->matters |= slot->matters;
    }
}

/* Once every topic has shown its header and its first row. */
static bool bind_topics(Join *join, Error *error)
{
    Header header = {.is_joined = true};
    for (int i = 0; i < join->topics; i++)
        header.count += join->topic[i].rows.columns.header.count;
    Heading *heading = header.heading = POOL_NEW(&join->pool, Heading, header.count);
    join->slot = POOL_NEW(&join->pool, Slot, header.count);
    if (join->pool.failed)
        return FAIL_MEMORY(error);
    for (const Topic *topic = join->topic; topic < join->topic + join->topics; topic++) {
        const Header *own = &topic->rows.columns.header;
        header.has_names |= own->has_names;
        for (int i = 0; i < own->count; i++, heading++) {
            *heading = own->heading[i];
            heading->topic = topic->name;
        }
    }
    if (!binding_make(&join->binding, join->wanted, &header, error))
        return FAIL_AT(error, JOIN_NAME);
    binding_explain(&join->binding, join->wanted, &header, JOIN_NAME);
    assign_slots(join);

    bool has_pace = false;
    for (Topic *topic = join->topic; topic < join->topic + join->topics; topic++) {
        has_pace |= topic->paces;
        if (topic->slots == 0) {
            topic->is_pending = false;
            topic->at_end = true;
        } else if (topic->at_end) {
            return FAIL(error, "%s: no rows of data", line_file_name(topic->rows.columns.lines));
        } else if (!rows_read(&topic->rows, &topic->line, &topic->record, error)) {
            return false;
        }
    }
    return has_pace || FAIL(error, JOIN_NAME ": every state is held, so none says when to sample");
}

/* Of the topic's pending row, or NaN. */
static long double time_of(const Join *join, const Topic *topic)
{
    double dt = join->wanted->options->dt;
    if (dt > 0)
        return clock_time_of_row(topic->count, dt);
    return topic->record.damage ? NAN : topic->rows.moment.seconds;
}

/* At the same time, a row that can complete a sample comes last. A damaged row comes at once. */
static Topic *earliest(const Join *join)
{
    Topic *best = NULL;
    long double least = 0;
    for (Topic *topic = join->topic; topic < join->topic + join->topics; topic++) {
        if (!topic->is_pending)
            continue;
        long double time = time_of(join, topic) - (topic->unfresh ? 0 : same_time) -
                           (topic->paces ? 0 : join->wanted->options->input_lag);
        if (isnan(time))
            return topic;
        if (!best || time < least) {
            best = topic;
            least = time;
        }
    }
    return best;
}

static bool is_stale(const Topic *topic, long double age)
{
    return topic->count > 1 &&
           age * (topic->count - 1) > stale_steps * (topic->latest - topic->first) + same_time;
}

static void set_fresh(Slot *slot, bool is_fresh)
{
    slot->topic->unfresh += slot->paces ? slot->is_fresh - is_fresh : 0;
    slot->is_fresh = is_fresh;
}

/* An empty cell leaves its value as it was. A damaged line may have held any value. */
static void hold_values(Join *join, Topic *topic, long double time)
{
    bool is_lost = topic->record.damage;
    for (int i = 0; i < join->binding.fields; i++) {
        Slot *slot = &join->slot[i];
        if (slot->topic != topic)
            continue;
        Text cell = rows_cell(&topic->rows, slot->field);
        if (!is_lost && !cell.size)
            continue;
        double value = is_lost ? NAN : topic->rows.columns.binding.inputs[slot->field];
        if (isnan(value) && slot->matters)
            record_damage(&topic->record, DAMAGE_CELL, "'%.*s' is not a finite number",
                          TEXT_SHOWN(cell));
        join->binding.inputs[i] = value;
        slot->was_given = true;
        slot->time = time;
        set_fresh(slot, !isnan(value));
    }
}

static bool is_due(Join *join, long double time)
{
    bool is_whole = true;
    for (Slot *slot = join->slot; slot < join->slot + join->binding.fields; slot++) {
        if (slot->paces && slot->is_fresh && is_stale(slot->topic, time - slot->time))
            set_fresh(slot, false);
        is_whole &= !slot->paces || slot->is_fresh;
    }
    return is_whole;
}

static void take_sample(Join *join, Record *sample)
{
    Wanted *wanted = join->wanted;
    const Binding *binding = &join->binding;
    binding_run(binding, wanted->signals, false);
    for (int i = 0; i < wanted->count; i++) {
        sample->values[i] = binding->outputs[i];
        if (!isnan(sample->values[i]) || wanted->request.columns[i].optional)
            continue;
        int field = binding_unread_field(binding, i);
        if (field < 0)
            record_damage(sample, DAMAGE_CELL, "%s is not finite", wanted->name[i]);
        else
            record_damage(sample, join->slot[field].was_given ? DAMAGE_CELL : DAMAGE_EARLY,
                          "%s has no earlier value in %s to hold", wanted->name[i],
                          join->slot[field].topic->name);
    }
    for (Slot *slot = join->slot; slot < join->slot + binding->fields; slot++)
        set_fresh(slot, false);
}

/* Moves the topic's pending row into what is held. */
static bool consume(Join *join, Topic *topic, Error *error)
{
    long double time = time_of(join, topic);
    topic->is_pending = false;
    if (time < topic->latest) {
        record_damage(&topic->record, DAMAGE_CELL, "time goes back by %.3g s",
                      (double)(topic->latest - time));
        if (++topic->late_rows > MAX_LATE_ROWS)
            return FAIL(error,
                        "%s:%" PRIu64
                        ": time went back %d rows ago and has stayed there; " JOIN_NAME
                        " takes the topics of one run",
                        topic->record.file, topic->record.line, MAX_LATE_ROWS);
    } else if (!isnan(time)) {
        if (topic->count > 0 && time - topic->latest > topic->hole) {
            topic->hole = time - topic->latest;
            topic->hole_start = topic->latest;
        }
        topic->first = topic->count++ ? topic->first : time;
        topic->latest = time;
        topic->late_rows = 0;
    }
    hold_values(join, topic, time);
    return true;
}

/* The hole is left out of the mean that it is held against. */
static void note_hole(const Join *join, const Topic *topic)
{
    long double rest = topic->latest - topic->first - topic->hole;
    if (topic->matters && topic->count > 2 &&
        topic->hole * (topic->count - 2) > stale_steps * rest + same_time)
        wanted_note(join->wanted, topic->name,
                    "warning: it has a hole of %.3g s, from %.6g s after its first row; %s",
                    (double)topic->hole, (double)(topic->hole_start - topic->first),
                    topic->paces ? "no samples are taken there"
                                 : "its last values are held across that");
}

static void note_at_end(Join *join)
{
    for (const Topic *topic = join->topic; topic < join->topic + join->topics; topic++) {
        note_hole(join, topic);
        if (topic->slots && !topic->paces && is_stale(topic, join->time - topic->latest))
            wanted_note(join->wanted, topic->name,
                        "it ends %.3g s before the states, and its last values are held to their "
                        "end; --to leaves that time out",
                        (double)(join->time - topic->latest));
    }
    input_delay_note(&join->delay, join->wanted, JOIN_NAME);
}

/* Gives whether the row that the topic has just given up makes a record. */
static bool give(Join *join, Topic *topic, Record *sample, Moment *moment)
{
    const Record *row = &topic->record;
    if (!row->damage && !topic->paces)
        join->delay.input_time = (double)(topic->latest - join->wanted->options->input_lag);
    if (row->damage ? !topic->matters : !topic->paces || !is_due(join, topic->latest))
        return false;

    sample->file = row->file;
    sample->line = row->line;
    sample->lacks = join->binding.lacks;
    sample->after_header = !join->has_sample;
    sample->damage = DAMAGE_NONE;
    join->has_sample = true;
    *moment = (Moment){.seconds = NAN, .is_calendar = topic->rows.moment.is_calendar};
    if (row->damage) {
        record_damage(sample, DAMAGE_CELL, "%s", row->cause);
        for (int i = 0; i < join->wanted->count; i++)
            sample->values[i] = NAN;
        return true;
    }
    moment->seconds = join->time = topic->latest > join->time ? topic->latest : join->time;
    input_delay_count(&join->delay, (double)join->time);
    take_sample(join, sample);
    return true;
}

bool join_add(Join *join, const Line *line, Record *sample, Moment *moment, bool *has_sample,
              Error *error)
{
    Topic *topic = waiting(join);
    *has_sample = false;
    if (line && join->slot && topic->record.after_header) {
        error_set(error, "another header has begun a run; " JOIN_NAME " takes the topics of one");
        return line_file_fail_at(topic->rows.columns.lines, line->number, error);
    }
    topic->at_end = !line;
    topic->is_pending = line && topic->rows.columns.has_rows;
    if (line)
        topic->line = *line;
    if (waiting(join))
        return true;
    if (!join->slot && !bind_topics(join, error))
        return false;
    topic = earliest(join);
    if (!topic) {
        note_at_end(join);
        return true;
    }
    if (!consume(join, topic, error))
        return false;
    *has_sample = give(join, topic, sample, moment);
    return true;
}
