#include "table/source.h"

#include "table/shape.h"
#include "table/stamp.h"
#include "text/writer.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { RECENT_ROWS = 8, MAX_QUOTED_LINES = 100, FULL_PRECISION = 12 };

struct Source {
    Plan *plan;
    Clock *clock;
    Stream *stream;
    Form form;
    Cells cells;
    Marks marks;
    char *joined;      /* the lines of a row that has a line end inside quotes */
    bool after_header; /* no row since the start or a header */
    bool is_explained;
    char stamp[NUMERAL_SIZE];
    int least_width;
    /* Of the last cell in the latest rows: its length, and how much of it follows the mark. */
    size_t length[RECENT_ROWS], decimals[RECENT_ROWS];
    uint64_t rows;
};

Source *source_open(const char *path, Plan *plan, Clock *clock, Error *error)
{
    Stream *stream = stream_open(path, plan->options->encoding, &plan->request, error);
    if (!stream)
        return NULL;
    Source *source = malloc(sizeof *source);
    if (!source) {
        stream_close(stream);
        error_set(error, "out of memory");
        return NULL;
    }
    *source = (Source){.plan = plan,
                       .clock = clock,
                       .stream = stream,
                       .form = {.plan = plan, .stream = stream},
                       .marks = {.given = plan->options->decimal},
                       .after_header = true};
    return source;
}

void source_close(Source *source)
{
    if (!source)
        return;
    form_free(&source->form);
    cells_free(&source->cells);
    stream_close(source->stream);
    free(source->joined);
    free(source);
}

const char *source_name(const Source *source)
{
    return stream_name(source->stream);
}

const Signal *source_signal(const Source *source, int column)
{
    return &source->form.binding.signal[column];
}

static bool fail_at(const Source *source, const Line *line, Error *error)
{
    return FAIL_AT(error, "%s:%" PRIu64, source_name(source), line->number);
}

/* Empty, or only delimiters, or a rule such as |---|---|. */
static bool is_blank(Text text)
{
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned char)text.start[i] > ' ' && !strchr(",;|\"-=+", text.start[i]))
            return false;
    return true;
}

/* A full disk may have cut the mark itself. A lone # could be anyone's comment. */
static bool is_incomplete_mark(const Line *line)
{
    Text text = line->text;
    return text_starts(text, WRITER_INCOMPLETE) ||
           (!line->ended && text.size > 1 && text.size < sizeof WRITER_INCOMPLETE &&
            memcmp(text.start, WRITER_INCOMPLETE, text.size) == 0);
}

static TableStatus next_line(Source *source, Line *line, Error *error)
{
    for (;;) {
        TableStatus status = stream_next(source->stream, line, error);
        if (status != TABLE_ROW)
            return status;
        if (is_incomplete_mark(line)) {
            error_set(error, "the command that wrote this failed, so it is not whole; to use "
                             "the rows that it has, delete this line");
            fail_at(source, line, error);
            return TABLE_FAILED;
        }
        if (line->number > (uint64_t)source->plan->options->skip && !is_blank(line->text))
            return TABLE_ROW;
    }
}

static bool is_used(const Binding *binding, int column)
{
    for (int i = 0; i < binding->fields; i++)
        if (binding->field[i].column == column)
            return true;
    return false;
}

/* A line with a row's worth of delimiters and no closing quote before them is a row of its own. */
static bool is_own_row(const Form *form, Text text)
{
    int delimiters = 0, quotes = 0;
    for (size_t i = 0; i < text.size; i++) {
        delimiters += text.start[i] == form->delimiter;
        quotes += text.start[i] == '"';
    }
    return delimiters + 1 >= form->width && quotes % 2 == 0;
}

/* A note in an unused column may hold line ends. A quote left open anywhere else is damage, and
 * must not swallow the rows that follow. */
static bool join_quoted_lines(Source *source, Line *line, Error *error)
{
    Cells *cells = &source->cells;
    for (int i = 0; i < MAX_QUOTED_LINES && cells->open_quote; i++) {
        if (is_used(&source->form.binding, cells->count - 1))
            return true;
        if (!source->joined && !(source->joined = malloc(MAX_LINE_SIZE)))
            return FAIL_MEMORY(error);
        line->text.start = memmove(source->joined, line->text.start, line->text.size);
        Line next;
        TableStatus status = stream_next(source->stream, &next, error);
        if (status != TABLE_ROW)
            return status == TABLE_END;
        if (is_own_row(&source->form, next.text) || is_incomplete_mark(&next) ||
            line->text.size + 1 + next.text.size > MAX_LINE_SIZE) {
            stream_unread(source->stream);
            return true;
        }
        source->joined[line->text.size++] = ' ';
        memcpy(source->joined + line->text.size, next.text.start, next.text.size);
        line->text.size += next.text.size;
        if (!cells_split(cells, line->text, cells->delimiter, error))
            return fail_at(source, line, error);
    }
    return true;
}

static size_t count_decimals(Text cell)
{
    const char *mark = memchr(cell.start, '.', cell.size);
    mark = mark ? mark : memchr(cell.start, ',', cell.size);
    return mark ? cell.size - (size_t)(mark - cell.start) : 0;
}

/* With no line end after it, only the numbers above can show that the last one was cut. */
static bool last_cell_is_cut(Source *source, Text cell)
{
    if (source->rows < RECENT_ROWS)
        return false;
    size_t shortest = SIZE_MAX, longest = 0;
    bool is_fixed = true;
    for (int i = 0; i < RECENT_ROWS; i++) {
        shortest = source->length[i] < shortest ? source->length[i] : shortest;
        longest = source->length[i] > longest ? source->length[i] : longest;
        is_fixed = is_fixed && source->decimals[i] == source->decimals[0];
    }
    bool is_cut = shortest >= FULL_PRECISION && cell.size + 4 < shortest;
    if (is_fixed && (shortest < FULL_PRECISION || count_decimals(cell) > 0 || is_cut))
        is_cut = count_decimals(cell) < source->decimals[0];
    if (!is_cut && cell.size < longest)
        plan_note(source->plan, source_name(source),
                  "the last line has no line end; its last number, %.*s, is taken as whole",
                  TEXT_SHOWN(cell));
    return is_cut;
}

static void check_shape(Source *source, const Line *line, Record *record)
{
    const Form *form = &source->form;
    const Cells *cells = &source->cells;
    int last_used = form->binding.last_column;
    /* Spreadsheets leave out empty cells at the end of a row, such as a column for notes. */
    if (!form->has_rows) {
        bool may_lack = form->header.has_names && form->delimiter != ' ' && line->ended &&
                        cells->filled > last_used && !line_is_comment(form->header_line.text);
        source->least_width = may_lack && cells->filled < form->width ? cells->filled : form->width;
    }
    if (cells->count < source->least_width || cells->open_quote)
        record_damage(record, DAMAGE_SHAPE, "the line is cut short: %d of %d cells", cells->count,
                      form->width);
    else if (cells->filled > form->header.count)
        record_damage(record, DAMAGE_SHAPE, "the line has %d cells, not %d", cells->filled,
                      form->width);
    else if (!line->ended && cells->count == last_used + 1 &&
             last_cell_is_cut(source, cells->cell[last_used]))
        record_damage(record, DAMAGE_SHAPE, "the line is cut short in its last number");
}

/* Where spaces part the cells, 2026-12-21 10:15:30 has come as two, and its date is one too many.
 */
static void join_date_and_time(Source *source)
{
    Cells *cells = &source->cells;
    int column = source_signal(source, source->plan->t)->column;
    if (column < 0 || column + 1 >= cells->count)
        return;
    Text date = cells->cell[column], time = cells->cell[column + 1];
    int size = snprintf(source->stamp, sizeof source->stamp, "%.*s %.*s", TEXT_SHOWN(date),
                        TEXT_SHOWN(time));
    Text joined = {source->stamp, (size_t)size};
    long double seconds = 0;
    if (!stamp_read(joined, &seconds))
        return;
    cells->cell[column] = joined;
    cells->count--;
    cells->filled--;
    memmove(&cells->cell[column + 1], &cells->cell[column + 2],
            (size_t)(cells->count - column - 1) * sizeof(Text));
}

static bool read_row(Source *source, Line *line, Record *record, Moment *moment, Error *error)
{
    Cells *cells = &source->cells;
    record->damage = DAMAGE_NONE;
    if (!cells_split(cells, line->text, source->form.delimiter, error))
        return fail_at(source, line, error);
    if (cells->open_quote && !join_quoted_lines(source, line, error))
        return false;
    if (cells->delimiter == ' ' && cells->count == source->form.width + 1)
        join_date_and_time(source);
    check_shape(source, line, record);
    bool is_misshapen = record->damage == DAMAGE_SHAPE;
    if (!row_read(&source->form, &source->marks, cells, record, moment, error) && !is_misshapen)
        return fail_at(source, line, error);
    if (!is_misshapen)
        return true;
    for (int i = 0; i < source->plan->columns; i++)
        record->values[i] = NAN;
    if (source_signal(source, source->plan->t)->column + 1 >= cells->count)
        moment->seconds = NAN;
    return true;
}

static bool has_no_data(const Cells *cells)
{
    return cells->count > 0 && cells->cell[0].size && !numeral_is_data(cells->cell[0]);
}

static void start_part(Source *source)
{
    source->after_header = true;
    source->is_explained = false;
    source->marks = (Marks){.given = source->marks.given};
}

/* cat joins a file that was cut short to the header of the next. */
static bool ends_with_header(const Source *source, Text text)
{
    Text header = source->form.header_line.text;
    return header.size && text.size > header.size &&
           text_equals(text_after(text, text.size - header.size), header);
}

/* Most lines are sound rows, and only the others are worth the form's judgement. */
static LineKind read_line(Source *source, Line *line, Record *record, Moment *moment, Error *error)
{
    Form *form = &source->form;
    bool is_comment = line_is_comment(line->text);
    if (form->has_rows && !is_comment) {
        if (!read_row(source, line, record, moment, error))
            return LINE_FAILED;
        if (record->damage <= DAMAGE_EMPTY || ends_with_header(source, line->text))
            return LINE_DATA;
    }
    LineKind kind = form_judge(form, line, error);
    if (kind != LINE_DATA)
        return kind;
    if (!form->has_rows && !read_row(source, line, record, moment, error))
        return LINE_FAILED;
    if (record->damage == DAMAGE_SHAPE && has_no_data(&source->cells)) {
        record->damage = DAMAGE_NONE;
        record_damage(record, DAMAGE_WORDS, "'%.*s' is not a row", TEXT_SHOWN(line->text));
    }
    return LINE_DATA;
}

static void finish_row(Source *source, const Line *line, const Moment *moment, Record *record)
{
    Form *form = &source->form;
    Plan *plan = source->plan;
    if (!source->is_explained)
        binding_explain(&form->binding, plan, &form->header, source_name(source));
    source->is_explained = true;
    form->has_rows |= record->damage != DAMAGE_WORDS;

    record->line = line->number;
    record->after_header = source->after_header;
    source->after_header = false;
    double dt = plan->options->dt > 0 ? plan->options->dt : plan->request.default_dt;
    clock_place(source->clock, moment, source_signal(source, plan->t)->present ? 0 : dt, record);

    if (record->damage && ends_with_header(source, line->text))
        start_part(source);
    if (!record->damage && source->cells.count == form->binding.last_column + 1) {
        Text last = source->cells.cell[source->cells.count - 1];
        source->length[source->rows % RECENT_ROWS] = last.size;
        source->decimals[source->rows++ % RECENT_ROWS] = count_decimals(last);
    }
}

TableStatus source_next(Source *source, Record *record, Error *error)
{
    for (;;) {
        Line line;
        Moment moment = {0};
        TableStatus status = next_line(source, &line, error);
        if (status == TABLE_END && !source->form.is_known) {
            form_give_up(&source->form, error);
            return TABLE_FAILED;
        }
        if (status != TABLE_ROW)
            return status;
        LineKind kind = read_line(source, &line, record, &moment, error);
        if (kind == LINE_FAILED)
            return TABLE_FAILED;
        if (kind == LINE_HEADER)
            start_part(source);
        if (kind == LINE_DATA) {
            finish_row(source, &line, &moment, record);
            return TABLE_ROW;
        }
    }
}
