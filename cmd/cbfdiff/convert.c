#include "convert.h"

#include "cli/report.h"

#include <inttypes.h>

/* A mean step this many times the system's is more likely milliseconds than a slow logger. */
static const double suspect_step = 100;

static const char not_finite[] = "a barrier or a rate is not finite here";

/* What became of one file. */
typedef struct {
    const char *file;
    uint64_t written, skipped, first_skipped;
    double duration;
} Account;

static bool close_account(const Account *account, const Differ *differ, Error *error)
{
    if (!account->file)
        return true;
    if (account->written == 0 && account->skipped)
        return FAIL(error, "%s:%" PRIu64 ": %s; no usable row", account->file,
                    account->first_skipped, not_finite);
    if (account->written == 0)
        return FAIL(error,
                    "%s: no usable row: a rate takes %d consecutive sound rows, with time rising",
                    account->file, scheme_window(&differ->scheme));
    if (account->skipped)
        report("%s:%" PRIu64 ": %s; skipped %" PRIu64 " such row%s", account->file,
               account->first_skipped, not_finite, account->skipped,
               account->skipped > 1 ? "s, this the first" : "");
    double step = account->duration / (double)account->written;
    if (step >= suspect_step * differ->system->dt && step >= 0.5)
        report("%s: rows are %.3g s apart, and the system's dt is %g s; if the time is in "
               "milliseconds, say so with --map 't=COLUMN/1000'",
               account->file, step, differ->system->dt);
    return true;
}

static bool convert_row(const TableRow *row, Differ *differ, Account *account, Writer *writer,
                        Error *error)
{
    DifferResult result = differ_add(differ, row->t, row->values, row->follows);
    if (result == DIFFER_NOT_FINITE && account->skipped++ == 0)
        account->first_skipped = row->line;
    if (result != DIFFER_ROW)
        return true;
    account->written++;
    account->duration += differ->row[1];
    writer_integer(writer, row->run);
    writer_numbers(writer, differ->row, differ->width);
    return writer_end_row(writer, error);
}

bool convert(Table *table, Differ *differ, bool strict, Writer *writer, Error *error)
{
    Account account = {0};
    TableRow row;
    TableStatus status;
    while ((status = table_next(table, &row, error)) == TABLE_ROW) {
        if (row.file != account.file) {
            if (!close_account(&account, differ, error))
                return false;
            account = (Account){.file = row.file};
        }
        if (!row.damage && !convert_row(&row, differ, &account, writer, error))
            return false;
        if (strict && account.skipped)
            return FAIL(error, "%s:%" PRIu64 ": %s", row.file, row.line, not_finite);
    }
    return status == TABLE_END && close_account(&account, differ, error);
}
