#include "table/table.h"

#include "table/merge.h"
#include "table/rows.h"
#include "table/runs.h"
#include "text/writer.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* How often something was found in a file, and the first time. */
typedef struct {
    uint64_t count, line;
    char cause[CAUSE_SIZE];
} Tally;

struct Table {
    Wanted wanted;
    const char *const *files;
    int files_left;
    Clock clock;
    Merge merge;
    Runs runs;
    bool has_run;
    uint64_t run; /* and time, of the last row */
    double t;

    /* Of the file that is open. */
    LineFile *lines;
    Columns columns;
    Rows rows;
    bool at_end;
    uint64_t sound_rows;
    Tally damaged, early, edges, gaps;
};

static LinesStatus next_line(Table *table, Line *line, Error *error);

/* The way of a row: bytes, lines, cells, columns, rows, runs. The last two stages hold rows back to
 * look ahead, so a line is read only when they have none to give. Sets `next` to NULL at the end.
 */
static bool next_record(Table *table, const Record **next, Error *error)
{
    Columns *columns = &table->columns;
    Rows *rows = &table->rows;
    while (!(*next = runs_take(&table->runs, false))) {
        /* Runs: states meet their inputs, and then their neighbours in time. */
        if (merge_take(&table->merge, table->at_end, queue_room(&table->runs.queue))) {
            runs_add(&table->runs, &columns->binding);
            continue;
        }
        if (table->at_end) {
            *next = runs_take(&table->runs, true);
            break;
        }

        /* Bytes to lines. */
        Line line;
        LinesStatus status = next_line(table, &line, error);
        if (status == LINES_FAILED)
            return false;
        table->at_end = status == LINES_END;
        if (table->at_end)
            continue;

        /* Columns. Most lines are sound rows, so among rows only a bad one is worth judging. */
        bool is_amid_rows = columns->has_rows && !line_is_comment(line.text);
        LineKind kind = is_amid_rows ? LINE_DATA : columns_judge(columns, &line, error);

        /* Cells, and the row of numbers that they make. */
        Record *record = queue_room(&table->merge.queue);
        if (kind == LINE_DATA &&
            !(rows_split(rows, &line, error) && rows_read(rows, &line, record, error)))
            return false;
        if (is_amid_rows && record->damage > DAMAGE_EMPTY &&
            !columns_header_ends(columns, line.text))
            kind = columns_judge(columns, &line, error);

        if (kind == LINE_FAILED)
            return false;
        if (kind == LINE_HEADER)
            rows_restart(rows);
        if (kind != LINE_DATA)
            continue;
        rows_accept(rows, &line, record);
        clock_place(&table->clock, &rows->moment, columns_step(columns), record);
        merge_add(&table->merge);
    }
    return true;
}

/* Empty, or only delimiters, or a rule such as |---|---|. */
static bool is_blank(Text text)
{
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned char)text.start[i] > ' ' && !strchr(",;|\"-=+", text.start[i]))
            return false;
    return true;
}

static LinesStatus next_line(Table *table, Line *line, Error *error)
{
    LinesStatus status;
    while ((status = line_file_next(table->lines, line, error)) == LINES_READ) {
        if (writer_is_incomplete_mark(line->text, line->ended)) {
            error_set(error, "the command that wrote this failed, so it is not whole; to use "
                             "the rows that it has, delete this line");
            line_file_fail_at(table->lines, line->number, error);
            return LINES_FAILED;
        }
        if (line->number > (uint64_t)table->wanted.options->skip && !is_blank(line->text))
            return LINES_READ;
    }
    if (status == LINES_FAILED || table->columns.is_known)
        return status;
    columns_give_up(&table->columns, error);
    return LINES_FAILED;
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

static void release_file(Table *table)
{
    if (!table->lines)
        return;
    rows_close(&table->rows);
    columns_free(&table->columns);
    line_file_close(table->lines);
    table->lines = NULL;
}

void table_close(Table *table)
{
    if (!table)
        return;
    release_file(table);
    pool_free(&table->wanted.pool);
    free(table);
}

bool table_has(const Table *table, int column)
{
    return table->lines && table->columns.binding.signal[column].present;
}

static bool open_file(Table *table, Error *error)
{
    Wanted *wanted = &table->wanted;
    table->files_left--;
    table->lines = line_file_open(*table->files++, wanted->options->encoding,
                                  wanted->request.before_wait, wanted->request.context, error);
    if (!table->lines)
        return false;
    table->columns = (Columns){.wanted = wanted, .lines = table->lines};
    table->rows = (Rows){.columns = &table->columns};
    rows_restart(&table->rows);
    table->at_end = false;
    table->sound_rows = 0;
    table->damaged = table->early = table->edges = table->gaps = (Tally){0};
    table->clock.restarts = 0;
    merge_start(&table->merge, &table->columns.binding, line_file_name(table->lines));
    runs_start(&table->runs);
    return true;
}

static void warn_of(const Table *table, const Tally *tally, const char *verb, const char *noun)
{
    if (tally->count)
        table->wanted.request.warn("%s:%" PRIu64 ": %s; %s %" PRIu64 " %s%s",
                                   line_file_name(table->lines), tally->line, tally->cause, verb,
                                   tally->count, noun, tally->count > 1 ? "s, this the first" : "");
}

static void warn_of_damage(const Table *table)
{
    const TableRequest *request = &table->wanted.request;
    const char *file = line_file_name(table->lines);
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
    const char *file = line_file_name(table->lines);
    const Tally *bad = table->damaged.count ? &table->damaged
                       : table->early.count ? &table->early
                                            : &table->edges;
    if (table->sound_rows == 0 && bad->count == 0)
        return FAIL(error, "%s: no rows of data", file);
    if (table->sound_rows == 0)
        return FAIL(error, "%s:%" PRIu64 ": %s; no usable row among %" PRIu64, file, bad->line,
                    bad->cause, table->damaged.count + table->early.count + table->edges.count);
    if (table->wanted.request.warn)
        warn_of_damage(table);
    release_file(table);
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
    return !table->wanted.options->strict || first->count == 0 ||
           FAIL(error, "%s:%" PRIu64 ": %s", line_file_name(table->lines), first->line,
                first->cause);
}

TableStatus table_next(Table *table, TableRow *row, Error *error)
{
    const Record *record = NULL;
    while (!record) {
        if (!table->lines && table->files_left == 0)
            return TABLE_END;
        if ((!table->lines && !open_file(table, error)) || !next_record(table, &record, error))
            return TABLE_FAILED;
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
                      .file = line_file_name(table->lines),
                      .line = record->line};
    table->has_run = true;
    table->run = record->run;
    table->t = record->t;
    return TABLE_ROW;
}
