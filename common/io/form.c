#include "io/form.h"

#include "io/numeral.h"

#include <inttypes.h>
#include <string.h>

enum { MAX_PREAMBLE = 10000, DELIMITERS_SIZE = 6 };

typedef struct {
    char delimiter;
    int count, data, words; /* cells, and of those that are not empty, the two kinds */
} Shape;

bool line_is_comment(Text text)
{
    static const char *const spreadsheet_errors[] = {"#N/A",  "#DIV/0!", "#VALUE!", "#REF!",
                                                     "#NUM!", "#NAME?",  "#NULL!"};
    if (text.size == 0 || is_digit(text.start[0]))
        return false;
    for (size_t i = 0; i < sizeof spreadsheet_errors / sizeof *spreadsheet_errors; i++)
        if (text_starts(text, spreadsheet_errors[i]))
            return false;
    return text.start[0] == '#' || (text.start[0] == '%' && !text_starts(text, "%time,")) ||
           text_starts(text, "//") || text_starts(text, "```");
}

static Text without_comment_mark(Text text)
{
    if (!line_is_comment(text))
        return text;
    while (text.size && text.start[0] && strchr("#%/ ", text.start[0]))
        text = text_after(text, 1);
    return text;
}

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

/* The delimiters worth trying on a line, the least likely to be there by chance first. */
static void list_delimiters(const Form *form, Text text, char list[DELIMITERS_SIZE])
{
    static const char by_option[] = {0, ',', ';', '\t', '|', ' '};
    char given = by_option[form->plan->options->delimiter];
    memset(list, 0, DELIMITERS_SIZE);
    if (given || form->declared) {
        *list = (char)(given ? given : form->declared);
        return;
    }
    for (const char *c = "\t;|,"; *c; c++)
        if (memchr(text.start, *c, text.size))
            *list++ = *c;
    *list = ' ';
}

static bool measure(Form *form, Text text, char delimiter, Shape *shape, Error *error)
{
    if (!cells_split(&form->cells, text, delimiter, error))
        return false;
    *shape = (Shape){.delimiter = delimiter, .count = form->cells.count};
    for (int i = 0; i < shape->count; i++) {
        bool is_data = numeral_is_data(form->cells.cell[i]);
        shape->data += is_data;
        shape->words += !is_data && form->cells.cell[i].size;
    }
    return true;
}

/* The way of splitting a line that makes it most like a row of numbers. */
static bool measure_best(Form *form, Text text, Shape *best, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    list_delimiters(form, text, delimiters);
    *best = (Shape){0};
    for (const char *c = delimiters; *c; c++) {
        Shape shape;
        if (!measure(form, text, *c, &shape, error))
            return false;
        if (!best->data || (shape.data && shape.data - shape.words > best->data - best->words))
            *best = shape;
    }
    return true;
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

/* A line is the header when it has the names that are wanted. Gives LINE_OTHER when it has not. */
static LineKind try_names(Form *form, const Line *line, Error *error)
{
    char delimiters[DELIMITERS_SIZE];
    Text text = without_comment_mark(line->text);
    list_delimiters(form, text, delimiters);
    for (const char *c = delimiters; *c && !form->plan->options->columns; c++) {
        Shape shape;
        Error cause;
        if (!measure(form, text, *c, &shape, error) ||
            !header_from_cells(&form->trial, &form->cells, error))
            return fail_at(form, line->number, error);
        if (shape.words <= shape.data && !form->is_known)
            continue;
        bool binds = binding_make(&form->trial_binding, form->plan, &form->trial, &cause);
        if (form->trial_binding.found == 0)
            continue;
        if (binds && shape.words > shape.data)
            return adopt_trial(form, *c, error) && keep_line(&form->header_line, line, error)
                       ? LINE_HEADER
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
        Text text = without_comment_mark(form->above.text);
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
    if (!measure(form, next.text, shape->delimiter, &next_shape, error))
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
    if (!form->trial.has_names && !plan->maps.count && !form->nearest.found &&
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
    if (!line_is_comment(line->text) && !measure_best(form, line->text, &shape, error))
        return fail_at(form, line->number, error);
    bool is_row = shape.data > form->plan->required && shape.data > 1;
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
    return is_row ? refuse(form, error) : LINE_OTHER;
}

/* Before the first row: a row of units, or rows that are parted otherwise than the header. */
static LineKind judge_below_header(Form *form, const Line *line, Error *error)
{
    Shape shape;
    if (!measure(form, without_comment_mark(line->text), form->delimiter, &shape, error))
        return fail_at(form, line->number, error);
    if (shape.data <= 1 && shape.words > shape.data && header_is_units(&form->cells)) {
        if (shape.count < form->width && (form->delimiter == ' ' || shape.count == 1))
            return LINE_DATA; /* which unit goes with which column cannot be told */
        bool ok = header_add_units(&form->header, &form->cells, error) &&
                  binding_make(&form->binding, form->plan, &form->header, error);
        return ok ? LINE_OTHER : fail_at(form, line->number, error);
    }
    if (line_is_comment(line->text) || shape.count >= form->width)
        return LINE_DATA;
    if (!measure_best(form, line->text, &shape, error))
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
    if (!measure(form, line->text, form->delimiter, &shape, error))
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
    if (form->lines_tried == MAX_PREAMBLE) {
        form_give_up(form, error);
        return LINE_FAILED;
    }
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
