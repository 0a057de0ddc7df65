#include "table/columns.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static bool keep_line(KeptLine *kept, const Line *line, Error *error)
{
    Pool pool = {0};
    const char *copy = pool_copy(&pool, line->text.start, line->text.size, 1);
    if (!copy)
        return FAIL_MEMORY(error);
    pool_free(&kept->pool);
    *kept = (KeptLine){pool, {copy, line->text.size}, line->number};
    return true;
}

static LineKind fail_at(const Columns *columns, uint64_t number, Error *error)
{
    line_file_fail_at(columns->lines, number, error);
    return LINE_FAILED;
}

/* The delimiter that the user or the file has named, or 0. */
static char given_delimiter(const Columns *columns)
{
    static const char by_option[] = {0, ',', ';', '\t', '|', ' '};
    int option = columns->wanted->options->delimiter;
    return (char)(option == DELIMITER_AUTO ? columns->declared : by_option[option]);
}

bool columns_try(Columns *columns, Error *error)
{
    columns->trial.is_stamped = !isnan(columns->prefix.arrival);
    return binding_make(&columns->trial_binding, columns->wanted, &columns->trial, error);
}

bool columns_may_wait(const Columns *columns)
{
    return !columns->wanted->request.before_wait || line_file_is_ready(columns->lines);
}

bool columns_adopt(Columns *columns, char delimiter, Error *error)
{
    if (!columns_try(columns, error))
        return false;
    header_free(&columns->header);
    binding_free(&columns->binding);
    columns->header = columns->trial;
    columns->binding = columns->trial_binding;
    columns->trial = (Header){0};
    columns->trial_binding = (Binding){0};
    columns->is_known = true;
    columns->is_labelled = columns->has_rows = false;
    columns->delimiter = delimiter;
    columns->width = columns->header.count;
    while (columns->header.has_names && columns->width > columns->binding.last_column + 1 &&
           columns->header.heading[columns->width - 1].whole.size == 0)
        columns->width--;
    return true;
}

static void keep_refusal(Columns *columns, uint64_t number, const Error *cause)
{
    if (columns->trial_binding.found < columns->nearest.found)
        return;
    columns->nearest.found = columns->trial_binding.found;
    columns->nearest.sought = columns->trial_binding.sought;
    columns->nearest.width = columns->trial.count;
    columns->nearest.is_stamped = columns->trial.is_stamped;
    columns->nearest.error = *cause;
    fail_at(columns, number, &columns->nearest.error);
}

/* Some loggers put their row of units above the names. */
static bool adopt_header(Columns *columns, const Line *line, char delimiter, Error *error)
{
    if (columns->above.text.size && columns->above.number + 1 == line->number) {
        if (!cells_split(&columns->cells, columns->above.text, delimiter, error))
            return false;
        if (columns->cells.count == columns->trial.count && header_is_units(&columns->cells) &&
            !header_add_units(&columns->trial, &columns->cells, error))
            return false;
    }
    return columns_adopt(columns, delimiter, error) &&
           keep_line(&columns->header_line, line, error);
}

/* A line is the header when it has the names that are wanted. Gives LINE_OTHER when it has not. */
static LineKind try_names(Columns *columns, const Line *line, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    Text text = line_uncommented(line->text);
    cells_header_delimiters(given_delimiter(columns), text, delimiters);
    for (const char *c = delimiters; *c && !columns->wanted->options->columns; c++) {
        Census census;
        Error cause;
        if (!cells_census(&columns->cells, text, *c, &census, error) ||
            !header_from_cells(&columns->trial, &columns->cells, error))
            return fail_at(columns, line->number, error);
        if (census.words <= census.data && !columns->is_known)
            continue;
        bool binds = columns_try(columns, &cause);
        if (columns->trial_binding.found == 0)
            continue;
        if (binds && census.words > census.data)
            return adopt_header(columns, line, *c, error) ? LINE_HEADER
                                                          : fail_at(columns, line->number, error);
        if (binds)
            error_set(&cause, "a header is joined to the row before it");
        /* Spaces part any sentence into words, so they do not displace a real delimiter. */
        if (*c != ' ' || c == delimiters || columns->trial_binding.found > columns->nearest.found)
            keep_refusal(columns, line->number, &cause);
    }
    return LINE_OTHER;
}

/* Starts the trial header from the line above the data if it has as many cells, else unnamed. */
static bool name_from_above(Columns *columns, Census census, Error *error)
{
    if (columns->above.text.size) {
        Text text = line_uncommented(columns->above.text);
        if (!cells_split(&columns->cells, text, census.delimiter, error) ||
            !header_from_cells(&columns->trial, &columns->cells, error))
            return false;
        if (columns->trial.count == census.count)
            return true;
    }
    return header_unnamed(&columns->trial, census.count, error);
}

static bool name_from_list(Columns *columns, const char *names, Error *error)
{
    if (!cells_split(&columns->cells, text_from(names), ',', error))
        return false;
    if (columns->cells.count != columns->trial.count)
        return FAIL(error, "--columns has %d names, but the row has %d cells", columns->cells.count,
                    columns->trial.count);
    return header_rename(&columns->trial, &columns->cells, error);
}

/* With no names at all, only the two orders that the manual gives are assumed. */
static bool name_by_default(Columns *columns, Error *error)
{
    Wanted *wanted = columns->wanted;
    char names[4096] = "t";
    bool is_timed = !isnan(columns->prefix.arrival) && columns->trial.count == wanted->required;
    size_t used = wanted->options->dt > 0 || is_timed ? 0 : 1;
    int count = wanted->required + (int)used;
    for (int i = 0; i < wanted->count && used < sizeof names; i++)
        if (!wanted->request.columns[i].optional)
            used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", used ? "," : "",
                                     wanted->name[i]);
    const char *list = count == columns->trial.count ? names : wanted->request.layout;
    if (!list)
        return true;
    if (!cells_split(&columns->cells, text_from(list), ',', error))
        return false;
    if (columns->cells.count != columns->trial.count)
        return true;
    wanted_note(wanted, line_file_name(columns->lines),
                "no header: the columns are taken as %s; --columns gives another order", list);
    return header_rename(&columns->trial, &columns->cells, error);
}

/* A capture from a serial port often begins in the middle of a row; the next shows the width. */
static bool widen_to_next(Columns *columns, Line *line, Census *census, Error *error)
{
    if (columns->prefix.only.size || !columns_may_wait(columns))
        return true;
    if (!keep_line(&columns->first_row, line, error))
        return false;
    line->text = columns->first_row.text;
    Line next;
    Census below;
    if (line_file_next(columns->lines, &next, error) != LINES_READ)
        return true; /* a failure shows again when the line is read for itself */
    line_file_unread(columns->lines);
    long double arrival = 0;
    if (!cells_census(&columns->cells, prefix_unstamp(&columns->prefix, next.text, &arrival),
                      census->delimiter, &below, error))
        return false;
    if (below.data > census->data && below.count > census->count)
        census->count = below.count;
    return true;
}

/* For data with no header that has the names: the options, or the width, must say what is where. */
static bool try_places(Columns *columns, Census census, Error *error)
{
    const Wanted *wanted = columns->wanted;
    binding_free(&columns->trial_binding);
    if (!name_from_above(columns, census, error))
        return false;
    bool is_named = columns->trial.has_names;
    if (wanted->options->columns && !name_from_list(columns, wanted->options->columns, error))
        return false;
    if (!columns->trial.has_names && !wanted->maps && !columns->nearest.found &&
        !census.has_label && !name_by_default(columns, error))
        return false;
    Line above = {columns->above.text, columns->above.number, true};
    return columns_adopt(columns, census.delimiter, error) &&
           (!is_named || keep_line(&columns->header_line, &above, error));
}

static LineKind refuse(const Columns *columns, Error *error)
{
    *error = columns->nearest.error;
    return LINE_FAILED;
}

/* A line of words may be the header. A line of numbers is the first row, and then either the header
 * that came nearest is at fault, or there is none and the columns go by their places. */
static LineKind judge_unknown(Columns *columns, Line *line, Error *error)
{
    Census census = {0};
    if (!line_is_comment(line->text) &&
        !cells_best_census(&columns->cells, given_delimiter(columns), line->text, &census, error))
        return fail_at(columns, line->number, error);
    bool is_stamped = !isnan(columns->prefix.arrival);
    int needed = columns->wanted->required + !(columns->wanted->options->dt > 0 || is_stamped);
    bool is_row = census.data >= needed && census.data > 1;
    if (census.data && columns->nearest.found && census.count == columns->nearest.width &&
        is_stamped <= columns->nearest.is_stamped &&
        (is_row || 2 * columns->nearest.found >= columns->nearest.sought))
        return refuse(columns, error);
    if (!is_row && census.data <= census.words) {
        LineKind kind = try_names(columns, line, error);
        if (kind == LINE_OTHER && !keep_line(&columns->above, line, error))
            return LINE_FAILED;
        return kind;
    }
    Error cause;
    if (census.count > 1 && !widen_to_next(columns, line, &census, error))
        return fail_at(columns, line->number + 1, error);
    if (try_places(columns, census, &cause))
        return LINE_DATA;
    keep_refusal(columns,
                 columns->trial.has_names && !columns->wanted->options->columns
                     ? columns->above.number
                     : line->number,
                 &cause);
    /* Details such as "Gain,1,1,1" may stand above a header, which a co-process cannot wait for. */
    bool is_final = is_row && (!census.has_label || !columns_may_wait(columns));
    return is_final ? refuse(columns, error) : LINE_OTHER;
}

/* From the cells last split. */
static bool add_units(Columns *columns, bool is_aligned, Error *error)
{
    if (!is_aligned)
        return FAIL(error,
                    "%d units for %d columns: which is whose cannot be told; write - for a column "
                    "with none",
                    columns->cells.count, columns->width);
    return header_add_units(&columns->header, &columns->cells, error) &&
           binding_make(&columns->binding, columns->wanted, &columns->header, error);
}

/* Before the first row: a row of units, or rows that are parted otherwise than the header. */
static LineKind judge_below_header(Columns *columns, const Line *line, Error *error)
{
    Census census;
    if (!cells_census(&columns->cells, line_uncommented(line->text), columns->delimiter, &census,
                      error))
        return fail_at(columns, line->number, error);
    if (census.data <= 1 && census.words > census.data && header_is_units(&columns->cells)) {
        bool is_aligned =
            census.count == columns->width || (columns->delimiter != ' ' && census.count > 1);
        if (is_aligned || !line_is_comment(line->text))
            return add_units(columns, is_aligned, error) ? LINE_OTHER
                                                         : fail_at(columns, line->number, error);
    }
    if (line_is_comment(line->text) || census.count >= columns->width)
        return LINE_DATA;
    if (!cells_best_census(&columns->cells, given_delimiter(columns), line->text, &census, error))
        return fail_at(columns, line->number, error);
    if (census.count == columns->width && census.data > census.words)
        columns->delimiter = census.delimiter;
    return LINE_DATA;
}

/* The same header again, another header, or a row, however damaged. */
static LineKind judge_known(Columns *columns, const Line *line, Error *error)
{
    if (text_equals(line->text, columns->header_line.text)) {
        columns->has_rows = false;
        /* A row of units is only for the rows down to the next header. */
        return columns->header.has_units_row && try_names(columns, line, error) == LINE_FAILED
                   ? LINE_FAILED
                   : LINE_HEADER;
    }
    LineKind kind = columns->has_rows ? LINE_DATA : judge_below_header(columns, line, error);
    if (kind != LINE_DATA)
        return kind;
    bool is_comment = line_is_comment(line->text);
    if (is_comment && !columns->has_rows && !line_is_comment(columns->header_line.text))
        return LINE_OTHER;

    Census census;
    if (!cells_census(&columns->cells, line->text, columns->delimiter, &census, error))
        return fail_at(columns, line->number, error);
    columns->nearest.found = 0;
    kind = census.words > 1 || census.data == 0 ? try_names(columns, line, error) : LINE_OTHER;
    if (kind != LINE_OTHER || is_comment)
        return kind;
    /* To go on with the old header after a new one would read the wrong columns. */
    bool is_header =
        columns->nearest.found > 1 && 2 * columns->nearest.found >= columns->nearest.sought;
    return is_header ? refuse(columns, error) : LINE_DATA;
}

LineKind columns_judge(Columns *columns, Line *line, Error *error)
{
    Text text = line->text;
    if (text_starts(text, "sep=") && text.size == sizeof "sep=") {
        columns->declared = text.start[text.size - 1];
        return LINE_OTHER;
    }
    return columns->is_known ? judge_known(columns, line, error)
                             : judge_unknown(columns, line, error);
}

bool columns_header_ends(const Columns *columns, Text text)
{
    Text header = columns->header_line.text;
    return header.size && text.size > header.size &&
           text_equals(text_after(text, text.size - header.size), header);
}

void columns_free(Columns *columns)
{
    header_free(&columns->header);
    header_free(&columns->trial);
    binding_free(&columns->binding);
    binding_free(&columns->trial_binding);
    pool_free(&columns->header_line.pool);
    pool_free(&columns->above.pool);
    pool_free(&columns->first_row.pool);
    cells_free(&columns->cells);
    prefix_free(&columns->prefix);
    free(columns->gathering);
    line_file_close(columns->lines);
}
