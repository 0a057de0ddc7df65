/* The stages: stream -> source (form, row, clock) -> merge -> series. This file goes through the
 * files and keeps the account of damage. */
#include "table/table.h"

#include "table/merge.h"
#include "table/series.h"

#include <inttypes.h>
#include <stdlib.h>

/* How often something was found in a file, and the first time. */
typedef struct {
    uint64_t count, line;
    char cause[CAUSE_SIZE];
} Tally;

struct Table {
    Plan plan;
    const char *const *files;
    int files_left;
    Clock clock;
    Merge merge;
    Series series;
    bool has_run;
    uint64_t run; /* and time, of the last row */
    double t;

    Source *source;
    bool source_ended;
    uint64_t sound_rows;
    Tally damaged, early, edges, gaps;
};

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
    Plan *plan = &table->plan;
    if (plan_make(plan, request, options, error)) {
        table->merge = merge_new(plan, &plan->pool);
        table->series = series_new(plan, &plan->pool);
        if (!plan->pool.failed)
            return table;
        error_set(error, "out of memory");
    }
    table_close(table);
    return NULL;
}

void table_close(Table *table)
{
    if (!table)
        return;
    source_close(table->source);
    pool_free(&table->plan.pool);
    free(table);
}

bool table_has(const Table *table, int column)
{
    return table->source && source_signal(table->source, column)->present;
}

static bool open_file(Table *table, Error *error)
{
    table->files_left--;
    table->source = source_open(*table->files++, &table->plan, &table->clock, error);
    table->source_ended = false;
    table->sound_rows = 0;
    table->damaged = table->early = table->edges = table->gaps = (Tally){0};
    table->clock.restarts = 0;
    merge_start(&table->merge, table->source);
    series_start(&table->series);
    return table->source != NULL;
}

static void warn_of(const Table *table, const Tally *tally, const char *verb, const char *noun)
{
    if (tally->count)
        table->plan.request.warn("%s:%" PRIu64 ": %s; %s %" PRIu64 " %s%s",
                                 source_name(table->source), tally->line, tally->cause, verb,
                                 tally->count, noun, tally->count > 1 ? "s, this the first" : "");
}

static void warn_of_damage(const Table *table)
{
    const TableRequest *request = &table->plan.request;
    const char *file = source_name(table->source);
    warn_of(table, &table->damaged, request->damage_verb ? request->damage_verb : "skipped",
            "damaged row");
    warn_of(table, &table->early, "skipped", "early row");
    warn_of(table, &table->gaps, "no rate is taken across", "gap");
    if (table->clock.restarts && request->whole_runs)
        request->warn("%s:%" PRIu64 ": time goes back, which starts a new run (%" PRIu64 " in all)",
                      file, table->clock.restart_line, table->clock.restarts);
}

static bool close_file(Table *table, Error *error)
{
    const char *file = source_name(table->source);
    const Tally *bad = table->damaged.count ? &table->damaged
                       : table->early.count ? &table->early
                                            : &table->edges;
    if (table->sound_rows == 0 && bad->count == 0)
        return FAIL(error, "%s: no rows of data", file);
    if (table->sound_rows == 0)
        return FAIL(error, "%s:%" PRIu64 ": %s; no usable row among %" PRIu64, file, bad->line,
                    bad->cause, table->damaged.count + table->early.count + table->edges.count);
    if (table->plan.request.warn)
        warn_of_damage(table);
    source_close(table->source);
    table->source = NULL;
    return true;
}

static bool fill_series(Table *table, Error *error)
{
    while (!table->source_ended && series_wants(&table->series)) {
        Record *record = series_room(&table->series);
        TableStatus status = table->plan.request.whole_runs
                                 ? merge_next(&table->merge, record, error)
                                 : source_next(table->source, record, error);
        if (status == TABLE_FAILED)
            return false;
        table->source_ended = status == TABLE_END;
        if (status == TABLE_ROW)
            series_add(&table->series, table->source);
    }
    return true;
}

static void tally(Tally *tally, const Record *record, const char *cause)
{
    if (tally->count++ > 0)
        return;
    tally->line = record->line;
    snprintf(tally->cause, sizeof tally->cause, "%s", cause);
}

static bool account(Table *table, const Record *record, Error *error)
{
    if (record->after_gap) {
        char cause[CAUSE_SIZE];
        snprintf(cause, sizeof cause, "a gap of %.6g s in time (see --max-gap)",
                 record->t - table->t);
        tally(&table->gaps, record, cause);
    }
    if (record->damage == DAMAGE_EDGE)
        tally(&table->edges, record, record->cause);
    else if (record->damage)
        tally(record->damage == DAMAGE_EARLY ? &table->early : &table->damaged, record,
              record->cause);
    else
        table->sound_rows++;

    const Tally *first = table->damaged.count ? &table->damaged : &table->gaps;
    return !table->plan.options->strict || first->count == 0 ||
           FAIL(error, "%s:%" PRIu64 ": %s", source_name(table->source), first->line, first->cause);
}

TableStatus table_next(Table *table, TableRow *row, Error *error)
{
    const Record *record = NULL;
    while (!record) {
        if (!table->source && table->files_left == 0)
            return TABLE_END;
        if ((!table->source && !open_file(table, error)) || !fill_series(table, error))
            return TABLE_FAILED;
        record = series_take(&table->series);
        if (!record && !close_file(table, error))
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
                      .file = source_name(table->source),
                      .line = record->line};
    table->has_run = true;
    table->run = record->run;
    table->t = record->t;
    return TABLE_ROW;
}
