#include "table/table.h"

#include "table/join.h"
#include "table/merge.h"
#include "table/runs.h"
#include "table/sift.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

/* How often something was found in a log, and the first time. */
typedef struct {
    const char *file;
    uint64_t count, line;
    char cause[CAUSE_SIZE];
} Tally;

/* A log is one file, or under --join all of them. */
typedef struct {
    const char *name; /* NULL while none is open */
    Rows rows;
    Join *join; /* in place of `rows` */
    uint64_t sound_rows;
    Tally damaged, early, edges, gaps, bursts;
} Log;

struct Table {
    Wanted wanted;
    const char *const *files;
    int files_left;
    Log log;
    Clock clock;
    Merge merge;
    Runs runs;
    bool has_run;
    uint64_t run, lacks; /* and time, of the last row */
    double t;
};

static bool add_joined(Table *table, const Line *line, Error *error);

/* The way of a row: bytes, lines, cells, columns, rows, runs. Each call takes one line along it.
 * The last stage holds rows back to look ahead, and table_next calls this until that gives one
 * up. */
static bool read_line(Table *table, Rows *rows, Record *record, Error *error)
{
    /* Bytes to lines, less their stamps, tags and labels. */
    Columns *columns = &rows->columns;
    Line line;
    LineKind kind = sift_line(columns, &line, error);

    /* Columns. Most lines are sound rows, so among rows only a bad one is worth judging. */
    bool is_amid_rows = kind == LINE_DATA && columns->has_rows && !line_is_comment(line.text);
    if (kind == LINE_DATA && !is_amid_rows)
        kind = columns_judge(columns, &line, error);

    /* Cells, and the row of numbers that they make. */
    if (kind == LINE_DATA &&
        !(rows_split(rows, &line, error) && rows_read(rows, &line, record, error)))
        return false;
    if (is_amid_rows && record->damage > DAMAGE_EMPTY && !columns_header_ends(columns, line.text))
        kind = columns_judge(columns, &line, error);
    if (kind == LINE_FAILED)
        return false;
    if (kind == LINE_HEADER)
        rows_restart(rows);
    if (kind == LINE_DATA)
        rows_accept(rows, &line, record);

    /* Runs: states meet their inputs, from other files or other rows, and then their neighbours. */
    if (table->log.join)
        return (kind != LINE_DATA && kind != LINE_END) ||
               add_joined(table, kind == LINE_DATA ? &line : NULL, error);
    if (kind == LINE_DATA) {
        clock_place(&table->clock, &rows->moment, columns_step(columns), record);
        if (!merge_add(&table->merge, record)) {
            runs_add(&table->runs, &columns->binding);
            return true;
        }
    }
    while (merge_take(&table->merge, kind == LINE_END, queue_room(&table->runs.queue)))
        runs_add(&table->runs, &columns->binding);
    if (kind == LINE_END)
        runs_end(&table->runs);
    return true;
}

static bool add_joined(Table *table, const Line *line, Error *error)
{
    Record *sample = queue_room(&table->runs.queue);
    Moment moment;
    bool has_sample = false;
    if (!join_add(table->log.join, line, sample, &moment, &has_sample, error))
        return false;
    if (has_sample) {
        clock_place(&table->clock, &moment, 0, sample);
        runs_add(&table->runs, join_binding(table->log.join));
    }
    return true;
}

static bool read_on(Table *table, Error *error)
{
    Record *record = queue_room(&table->runs.queue);
    Rows *rows = table->log.join ? join_waiting(table->log.join, &record) : &table->log.rows;
    if (!rows)
        runs_end(&table->runs);
    if (!rows || read_line(table, rows, record, error))
        return true;
    sift_advise(&rows->columns, error);
    return false;
}

Table *table_open(const TableRequest *request, const TableOptions *options,
                  const char *const *files, int count, Error *error)
{
    static const char *const standard_input[] = {"-"};
    Table *table = calloc(1, sizeof *table);
    if (!table) {
        error_set(error, "out of memory");
        return NULL;
    }
    table->files = count ? files : standard_input;
    table->files_left = count ? count : 1;
    Wanted *wanted = &table->wanted;
    if (wanted_make(wanted, request, options, error)) {
        table->merge = merge_new(wanted, &wanted->pool);
        table->runs = runs_new(wanted, &wanted->pool);
        if (!wanted->pool.failed)
            return table;
        error_set(error, "out of memory");
    }
    table_close(table);
    return NULL;
}

static void release_log(Log *log)
{
    join_close(log->join);
    rows_close(&log->rows);
    *log = (Log){0};
}

void table_close(Table *table)
{
    if (!table)
        return;
    release_log(&table->log);
    pool_free(&table->wanted.pool);
    free(table);
}

bool table_has(const Table *table, int column)
{
    return !(table->lacks & table->wanted.bit[column]);
}

bool table_has_time(const Table *table)
{
    return !(table->lacks & LACKS_TIME);
}

static bool open_log(Table *table, Error *error)
{
    Wanted *wanted = &table->wanted;
    Log *log = &table->log;
    table->clock.restarts = 0;
    runs_start(&table->runs);
    if (wanted->options->join) {
        log->name = JOIN_NAME;
        log->join = join_open(wanted, table->files, table->files_left, error);
        table->files_left = 0;
        return log->join != NULL;
    }
    const Words *tags = &wanted->options->tags;
    table->files_left--;
    if (!rows_open(&log->rows, wanted, *table->files++, tags->count ? tags->items[0] : "", error))
        return false;
    log->name = line_file_name(log->rows.columns.lines);
    merge_start(&table->merge, &log->rows.columns.binding, log->rows.columns.lines);
    return true;
}

static void warn_of(const TableRequest *request, const Tally *tally, const char *verb,
                    const char *noun)
{
    if (tally->count)
        request->warn("%s:%" PRIu64 ": %s; %s %" PRIu64 " %s%s", tally->file, tally->line,
                      tally->cause, verb, tally->count, noun,
                      tally->count > 1 ? "s, this the first" : "");
}

static void warn_of_damage(const Table *table)
{
    const TableRequest *request = &table->wanted.request;
    const Log *log = &table->log;
    const char *verb = request->damage_verb ? request->damage_verb : "skipped";
    warn_of(request, &log->damaged, verb, "damaged row");
    warn_of(request, &log->early, verb, "early row");
    warn_of(request, &log->bursts, "re-spaced", "row");
    warn_of(request, &log->gaps, "no rate is taken across", "gap");
    if (table->clock.restarts && request->whole_runs)
        request->warn("%s:%" PRIu64 ": time goes back, which starts a new run (%" PRIu64 " in all)",
                      log->name, table->clock.restart_line, table->clock.restarts);
}

static bool fail_for_no_rows(const Table *table, Error *error)
{
    const Log *log = &table->log;
    const Tally *bad = log->damaged.count ? &log->damaged
                       : log->early.count ? &log->early
                                          : &log->edges;
    if (bad->count)
        error_set(error, "%s:%" PRIu64 ": %s; no usable row among %" PRIu64, bad->file, bad->line,
                  bad->cause, log->damaged.count + log->early.count + log->edges.count);
    else if (!isnan(table->runs.earliest))
        error_set(error, "%s: --from and --to leave no rows; its time runs from %.9g to %.9g s",
                  log->name, table->runs.earliest, table->runs.last_outside);
    else if (log->join)
        error_set(error, "%s: at no time has every state a value", log->name);
    else
        error_set(error, "%s: no rows of data", log->name);
    sift_advise(&log->rows.columns, error);
    return false;
}

static bool close_log(Table *table, Error *error)
{
    if (table->log.sound_rows == 0)
        return fail_for_no_rows(table, error);
    if (table->wanted.request.warn)
        warn_of_damage(table);
    release_log(&table->log);
    return true;
}

static void tally(Tally *tally, const Record *record, const char *cause)
{
    if (tally->count++ > 0)
        return;
    tally->file = record->file;
    tally->line = record->line;
    snprintf(tally->cause, sizeof tally->cause, "%s", cause);
}

static bool account(Table *table, const Record *record, Error *error)
{
    Log *log = &table->log;
    if (record->after_gap) {
        char cause[CAUSE_SIZE];
        snprintf(cause, sizeof cause, "a gap of %.6g s in time (see --max-gap)",
                 record->t - table->t);
        tally(&log->gaps, record, cause);
    }
    if (record->is_respaced)
        tally(&log->bursts, record,
              "the times come in bursts, as if stamped on arrival (see --dt and --keep-times)");
    if (record->damage == DAMAGE_EDGE)
        tally(&log->edges, record, record->cause);
    else if (record->damage)
        tally(record->damage == DAMAGE_EARLY ? &log->early : &log->damaged, record, record->cause);
    else
        log->sound_rows++;

    const Tally *first = log->damaged.count ? &log->damaged
                         : log->gaps.count  ? &log->gaps
                                            : &log->bursts;
    return !table->wanted.options->strict || first->count == 0 ||
           FAIL(error, "%s:%" PRIu64 ": %s", first->file, first->line, first->cause);
}

TableStatus table_next(Table *table, TableRow *row, Error *error)
{
    const Record *record = NULL;
    while (!(record = runs_take(&table->runs))) {
        if (!table->log.name && table->files_left == 0)
            return TABLE_END;
        bool ok = !table->log.name     ? open_log(table, error)
                  : table->runs.at_end ? close_log(table, error)
                                       : read_on(table, error);
        if (!ok)
            return TABLE_FAILED;
    }
    if (!account(table, record, error))
        return TABLE_FAILED;
    *row = (TableRow){.run = record->run,
                      .starts_run = !table->has_run || record->run != table->run,
                      .follows = record->follows,
                      .t = record->t,
                      .stamp = record->stamp,
                      .values = record->values,
                      .damage = record->damage ? record->cause : NULL,
                      .log = table->log.name,
                      .file = record->file,
                      .line = record->line};
    table->has_run = true;
    table->run = record->run;
    table->lacks = record->lacks;
    table->t = record->t;
    return TABLE_ROW;
}
