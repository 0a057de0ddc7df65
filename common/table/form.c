#include "table/form.h"

#include "table/shape.h"

#include <inttypes.h>
#include <string.h>

enum { MAX_PREAMBLE = 10000, MAX_PREAMBLE_SIZE = 1 << 20 };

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

static LineKind fail_at(const Form *form, uint64_t number, Error *error)
{
    error_locate(error, "%s:%" PRIu64, stream_name(form->stream), number);
    return LINE_FAILED;
}

/* The delimiter that the user or the file has named, or 0. */
static char given_delimiter(const Form *form)
{
    static const char by_option[] = {0, ',', ';', '\t', '|', ' '};
    int option = form->plan->options->delimiter;
    return (char)(option == DELIMITER_AUTO ? form->declared : by_option[option]);
}

/* Binds the trial header, and makes it the file's if that works. */
static bool adopt_trial(Form *form, char delimiter, Error *error)
{
    if (!binding_make(&form->trial_binding, form->plan, &form->trial, error))
        return false;
    header_free(&form->header);
    binding_free(&form->binding);
    form->header = form->trial;
    form->binding = form->trial_binding;
    form->trial = (Header){0};
    form->trial_binding = (Binding){0};
    form->is_known = true;
    form->has_rows = false;
    form->delimiter = delimiter;
    form->width = form->header.count;
    while (form->header.has_names && form->width > form->binding.last_column + 1 &&
           form->header.heading[form->width - 1].whole.size == 0)
        form->width--;
    return true;
}

static void keep_refusal(Form *form, uint64_t number, const Error *cause)
{
    if (form->trial_binding.found < form->nearest.found)
        return;
    form->nearest.found = form->trial_binding.found;
    form->nearest.sought = form->trial_binding.sought;
    form->nearest.width = form->trial.count;
    form->nearest.error = *cause;
    fail_at(form, number, &form->nearest.error);
}

/* Some loggers put their row of units above the names. */
static bool adopt_header(Form *form, const Line *line, char delimiter, Error *error)
{
    if (form->above.text.size && form->above.number + 1 == line->number) {
        if (!cells_split(&form->cells, form->above.text, delimiter, error))
            return false;
        if (form->cells.count == form->trial.count && header_is_units(&form->cells) &&
            !header_add_units(&form->trial, &form->cells, error))
            return false;
    }
    return adopt_trial(form, delimiter, error) && keep_line(&form->header_line, line, error);
}

/* A line is the header when it has the names that are wanted. Gives LINE_OTHER when it has not. */
static LineKind try_names(Form *form, const Line *line, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    Text text = line_uncommented(line->text);
    shape_header_delimiters(given_delimiter(form), text, delimiters);
    for (const char *c = delimiters; *c && !form->plan->options->columns; c++) {
        Shape shape;
        Error cause;
        if (!shape_measure(&form->cells, text, *c, &shape, error) ||
            !header_from_cells(&form->trial, &form->cells, error))
            return fail_at(form, line->number, error);
        if (shape.words <= shape.data && !form->is_known)
            continue;
        bool binds = binding_make(&form->trial_binding, form->plan, &form->trial, &cause);
        if (form->trial_binding.found == 0)
            continue;
        if (binds && shape.words > shape.data)
            return adopt_header(form, line, *c, error) ? LINE_HEADER
                                                       : fail_at(form, line->number, error);
        if (binds)
            error_set(&cause, "a header is joined to the row before it");
        /* Spaces part any sentence into words, so they do not displace a real delimiter. */
        if (*c != ' ' || c == delimiters || form->trial_binding.found > form->nearest.found)
            keep_refusal(form, line->number, &cause);
    }
    return LINE_OTHER;
}

/* Starts the trial header from the line above the data if it has as many cells, else unnamed. */
static bool name_from_above(Form *form, Shape shape, Error *error)
{
    if (form->above.text.size) {
        Text text = line_uncommented(form->above.text);
        if (!cells_split(&form->cells, text, shape.delimiter, error) ||
            !header_from_cells(&form->trial, &form->cells, error))
            return false;
        if (form->trial.count == shape.count)
            return true;
    }
    return header_unnamed(&form->trial, shape.count, error);
}

static bool name_from_list(Form *form, const char *names, Error *error)
{
    if (!cells_split(&form->cells, text_from(names), ',', error))
        return false;
    if (form->cells.count != form->trial.count)
        return FAIL(error, "--columns has %d names, but the row has %d cells", form->cells.count,
                    form->trial.count);
    return header_rename(&form->trial, &form->cells, error);
}

/* With no names at all, only the two orders that the manual gives are assumed. */
static bool name_by_default(Form *form, Error *error)
{
    Plan *plan = form->plan;
    char names[4096] = "t";
    size_t used = plan->options->dt > 0 ? 0 : 1;
    int count = plan->required + (int)used;
    for (int i = 0; i < plan->columns && used < sizeof names; i++)
        if (!plan->request.columns[i].optional)
            used += (size_t)snprintf(names + used, sizeof names - used, "%s%s", used ? "," : "",
                                     plan->name[i]);
    const char *list = count == form->trial.count ? names : plan->request.layout;
    if (!list)
        return true;
    if (!cells_split(&form->cells, text_from(list), ',', error))
        return false;
    if (form->cells.count != form->trial.count)
        return true;
    plan_note(plan, stream_name(form->stream),
              "no header: the columns are taken as %s; --columns gives another order", list);
    return header_rename(&form->trial, &form->cells, error);
}

/* A capture from a serial port often begins in the middle of a row; the next shows the width. */
static bool widen_to_next(Form *form, Line *line, Shape *shape, Error *error)
{
    if (form->plan->request.before_wait)
        return true;
    if (!keep_line(&form->first_row, line, error))
        return false;
    line->text = form->first_row.text;
    Line next;
    Shape next_shape;
    if (stream_next(form->stream, &next, error) != TABLE_ROW)
        return true; /* a failure shows again when the line is read for itself */
    stream_unread(form->stream);
    if (!shape_measure(&form->cells, next.text, shape->delimiter, &next_shape, error))
        return false;
    if (next_shape.data > shape->data && next_shape.count > shape->count)
        shape->count = next_shape.count;
    return true;
}

/* For data with no header that has the names: the options, or the width, must say what is where. */
static bool try_places(Form *form, Shape shape, Error *error)
{
    const Plan *plan = form->plan;
    binding_free(&form->trial_binding);
    if (!name_from_above(form, shape, error))
        return false;
    bool is_named = form->trial.has_names;
    if (plan->options->columns && !name_from_list(form, plan->options->columns, error))
        return false;
    if (!form->trial.has_names && !plan->maps.count && !form->nearest.found && !shape.has_label &&
        !name_by_default(form, error))
        return false;
    Line above = {form->above.text, form->above.number, true};
    return adopt_trial(form, shape.delimiter, error) &&
           (!is_named || keep_line(&form->header_line, &above, error));
}

static LineKind refuse(const Form *form, Error *error)
{
    *error = form->nearest.error;
    return LINE_FAILED;
}

static LineKind judge_unknown(Form *form, Line *line, Error *error)
{
    Shape shape = {0};
    if (!line_is_comment(line->text) &&
        !shape_best(&form->cells, given_delimiter(form), line->text, &shape, error))
        return fail_at(form, line->number, error);
    int needed = form->plan->required + !(form->plan->options->dt > 0);
    bool is_row = shape.data >= needed && shape.data > 1;
    if (shape.data && form->nearest.found && shape.count == form->nearest.width &&
        (is_row || 2 * form->nearest.found >= form->nearest.sought))
        return refuse(form, error);
    if (!is_row && shape.data <= shape.words) {
        LineKind kind = try_names(form, line, error);
        if (kind == LINE_OTHER && !keep_line(&form->above, line, error))
            return LINE_FAILED;
        return kind;
    }
    Error cause;
    if (shape.count > 1 && !widen_to_next(form, line, &shape, error))
        return fail_at(form, line->number + 1, error);
    if (try_places(form, shape, &cause))
        return LINE_DATA;
    keep_refusal(form,
                 form->trial.has_names && !form->plan->options->columns ? form->above.number
                                                                        : line->number,
                 &cause);
    /* Details such as "Gain,1,1,1" may stand above a header, which a co-process cannot wait for. */
    bool is_final = is_row && (!shape.has_label || form->plan->request.before_wait);
    return is_final ? refuse(form, error) : LINE_OTHER;
}

/* From the cells last split. */
static bool add_units(Form *form, bool is_aligned, Error *error)
{
    if (!is_aligned)
        return FAIL(error,
                    "%d units for %d columns: which is whose cannot be told; write - for a column "
                    "with none",
                    form->cells.count, form->width);
    return header_add_units(&form->header, &form->cells, error) &&
           binding_make(&form->binding, form->plan, &form->header, error);
}

/* Before the first row: a row of units, or rows that are parted otherwise than the header. */
static LineKind judge_below_header(Form *form, const Line *line, Error *error)
{
    Shape shape;
    if (!shape_measure(&form->cells, line_uncommented(line->text), form->delimiter, &shape, error))
        return fail_at(form, line->number, error);
    if (shape.data <= 1 && shape.words > shape.data && header_is_units(&form->cells)) {
        bool is_aligned = shape.count == form->width || (form->delimiter != ' ' && shape.count > 1);
        if (is_aligned || !line_is_comment(line->text))
            return add_units(form, is_aligned, error) ? LINE_OTHER
                                                      : fail_at(form, line->number, error);
    }
    if (line_is_comment(line->text) || shape.count >= form->width)
        return LINE_DATA;
    if (!shape_best(&form->cells, given_delimiter(form), line->text, &shape, error))
        return fail_at(form, line->number, error);
    if (shape.count == form->width && shape.data > shape.words)
        form->delimiter = shape.delimiter;
    return LINE_DATA;
}

static LineKind judge_known(Form *form, const Line *line, Error *error)
{
    if (text_equals(line->text, form->header_line.text)) {
        form->has_rows = false;
        /* A row of units is only for the rows down to the next header. */
        return form->header.has_units_row && try_names(form, line, error) == LINE_FAILED
                   ? LINE_FAILED
                   : LINE_HEADER;
    }
    LineKind kind = form->has_rows ? LINE_DATA : judge_below_header(form, line, error);
    if (kind != LINE_DATA)
        return kind;
    bool is_comment = line_is_comment(line->text);
    if (is_comment && !form->has_rows && !line_is_comment(form->header_line.text))
        return LINE_OTHER;

    Shape shape;
    if (!shape_measure(&form->cells, line->text, form->delimiter, &shape, error))
        return fail_at(form, line->number, error);
    form->nearest.found = 0;
    kind = shape.words > 1 || shape.data == 0 ? try_names(form, line, error) : LINE_OTHER;
    if (kind != LINE_OTHER || is_comment)
        return kind;
    /* To go on with the old header after a new one would read the wrong columns. */
    bool is_header = form->nearest.found > 1 && 2 * form->nearest.found >= form->nearest.sought;
    return is_header ? refuse(form, error) : LINE_DATA;
}

LineKind form_judge(Form *form, Line *line, Error *error)
{
    Text text = line->text;
    if (text_starts(text, "sep=") && text.size == sizeof "sep=") {
        form->declared = text.start[text.size - 1];
        return LINE_OTHER;
    }
    if (form->is_known)
        return judge_known(form, line, error);
    if (form->lines_tried == MAX_PREAMBLE || form->bytes_tried > MAX_PREAMBLE_SIZE) {
        form_give_up(form, error);
        return LINE_FAILED;
    }
    form->bytes_tried += text.size;
    form->is_binary |= ++form->lines_tried == 1 && memchr(text.start, 0, text.size);
    return judge_unknown(form, line, error);
}

void form_give_up(const Form *form, Error *error)
{
    const char *name = stream_name(form->stream);
    if (form->lines_tried == 0)
        error_set(error, "%s: the input is empty", name);
    else if (form->is_binary && !form->nearest.found)
        error_set(error, "%s: not text; unpack it or export it as CSV, or give its --encoding",
                  name);
    else if (form->nearest.error.text[0])
        *error = form->nearest.error;
    else
        error_set(error, "%s: no rows of numbers, and no header with %s, in the first %d lines",
                  name, form->plan->name[0], form->lines_tried);
}

void form_free(Form *form)
{
    header_free(&form->header);
    header_free(&form->trial);
    binding_free(&form->binding);
    binding_free(&form->trial_binding);
    pool_free(&form->header_line.pool);
    pool_free(&form->above.pool);
    pool_free(&form->first_row.pool);
    cells_free(&form->cells);
}
