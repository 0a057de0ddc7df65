#include "convert.h"

#include "cli/report.h"

#include <inttypes.h>
#include <math.h>

/* A mean step this many times the system's, and this many seconds, is more likely a count of some
 * small unit than a slow logger's. One as many times shorter is more likely one long burst. */
static const double suspect_ratio = 100, suspect_step = 0.5;
/* The step of a typical logger, in seconds. */
static const double typical_step = 0.01;

static const char not_finite[] = "a barrier or a rate is not finite here";

/* What became of one log. */
typedef struct {
    const char *log;
    const char *file; /* of the first row that was skipped */
    uint64_t written, skipped, first_skipped;
    double duration;
} Account;

/* Rows of one run that wait to be written together, which is faster. */
enum {
    BLOCK_VALUES = 1024,
    WIDEST = 2 + 2 * CBF_MAX_STATES + CBF_MAX_INPUTS + 3 * CBF_MAX_BARRIERS
};

typedef struct {
    Writer *writer;
    uint64_t run;
    int rows, width;
    double values[WIDEST]; /* a row that is wider than a block goes alone */
} Block;

static bool write_block(Block *block, Error *error)
{
    int rows = block->rows;
    block->rows = 0;
    return writer_rows(block->writer, block->run, block->values, rows, block->width, error);
}

/* Names the unit that brings the step nearest to both the system's and a typical one. */
static void advise_on_unit(const char *log, double step, double dt)
{
    static const char *const units[][2] = {
        {"milliseconds", "1000"}, {"microseconds", "1e6"}, {"nanoseconds", "1e9"}};
    double thousands = round(log10(step / sqrt(dt * typical_step)) / 3);
    const char *const *unit = units[(thousands > 1) + (thousands > 2)];
    report("%s: rows are %.3g s apart, and the system's dt is %g s; if the time is in %s, say so "
           "with --map 't=COLUMN/%s'",
           log, step, dt, unit[0], unit[1]);
}

static bool close_account(const Account *account, const Differ *differ, Error *error)
{
    if (!account->log)
        return true;
    if (account->written == 0 && account->skipped)
        return FAIL(error, "%s:%" PRIu64 ": %s; no usable row", account->file,
                    account->first_skipped, not_finite);
    if (account->written == 0)
        return FAIL(error,
                    "%s: no usable row: a rate takes %d consecutive sound rows, with time rising",
                    account->log, scheme_window(&differ->scheme));
    if (account->skipped)
        report("%s:%" PRIu64 ": %s; skipped %" PRIu64 " such row%s", account->file,
               account->first_skipped, not_finite, account->skipped,
               account->skipped > 1 ? "s, this the first" : "");
    double step = account->duration / (double)account->written;
    if (step >= suspect_ratio * differ->system->dt && step >= suspect_step)
        advise_on_unit(account->log, step, differ->system->dt);
    if (step * suspect_ratio < differ->system->dt)
        report("%s: rows are only %.3g s apart, and the system's dt is %g s; if they were stamped "
               "on arrival, give their step with --dt",
               account->log, step, differ->system->dt);
    return true;
}

static bool convert_row(const TableRow *row, Differ *differ, Account *account, Block *block,
                        Error *error)
{
    if ((row->run != block->run || (block->rows + 1) * block->width > BLOCK_VALUES) &&
        !write_block(block, error))
        return false;
    block->run = row->run;
    double *cells = block->values + block->rows * block->width;
    DifferResult result = differ_add(differ, row->t, row->values, row->follows, cells);
    if (result == DIFFER_NOT_FINITE && account->skipped++ == 0) {
        account->file = row->file;
        account->first_skipped = row->line;
    }
    if (result == DIFFER_ROW) {
        block->rows++;
        account->written++;
        account->duration += cells[1];
    }
    return true;
}

static bool convert_rows(Table *table, Differ *differ, bool strict, Block *block, Error *error)
{
    Account account = {0};
    TableRow row;
    TableStatus status;
    while ((status = table_next(table, &row, error)) == TABLE_ROW) {
        if (row.log != account.log) {
            if (!close_account(&account, differ, error))
                return false;
            account = (Account){.log = row.log};
        }
        if (!row.damage && !convert_row(&row, differ, &account, block, error))
            return false;
        if (strict && account.skipped)
            return FAIL(error, "%s:%" PRIu64 ": %s", row.file, row.line, not_finite);
    }
    return status == TABLE_END && close_account(&account, differ, error);
}

bool convert(Table *table, Differ *differ, bool strict, Writer *writer, Error *error)
{
    Block block = {.writer = writer, .width = differ->width};
    Error later; /* the rows before a failure are written too, and it stays the cause */
    bool ok = convert_rows(table, differ, strict, &block, error);
    return write_block(&block, ok ? error : &later) && ok;
}
