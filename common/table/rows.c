#include "table/rows.h"

#include "base/number_quick.h"
#include "table/sift.h"
#include "text/stamp.h"
#include "text/writer.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum {
    MAX_QUOTED_LINES = 100, /* in a note; it bounds what a stray quote can swallow */
    FULL_PRECISION = 12,    /* a number of so many characters was written with all its digits */
    TRAILING_ZEROS = 4      /* and is hardly ever shorter than its neighbours by more than this */
};

bool rows_open(Rows *rows, Wanted *wanted, const char *path, const char *tag, Error *error)
{
    *rows = (Rows){0};
    bool ok = sift_open(&rows->columns, wanted, path, tag, error);
    rows_restart(rows);
    return ok;
}

void rows_restart(Rows *rows)
{
    rows->after_header = true;
    rows->marks = (Marks){.given = rows->columns.wanted->options->decimal};
}

void rows_close(Rows *rows)
{
    cells_free(&rows->cells);
    free(rows->joined);
    columns_free(&rows->columns);
}

static bool is_used(const Binding *binding, int column)
{
    for (int i = 0; i < binding->fields; i++)
        if (binding->field[i].column == column)
            return true;
    return false;
}

/* A line with a row's worth of delimiters and no closing quote before them is a row of its own. */
static bool is_own_row(const Columns *columns, Text text)
{
    int delimiters = 0, quotes = 0;
    for (size_t i = 0; i < text.size; i++) {
        delimiters += text.start[i] == columns->delimiter;
        quotes += text.start[i] == '"';
    }
    return delimiters + 1 >= columns->width && quotes % 2 == 0;
}

/* A note in an unused column may hold line ends. A quote left open anywhere else is damage, and
 * must not swallow the rows that follow. */
static bool join_quoted_lines(Rows *rows, Line *line, Error *error)
{
    Cells *cells = &rows->cells;
    for (int i = 0; i < MAX_QUOTED_LINES && cells->open_quote; i++) {
        if (is_used(&rows->columns.binding, cells->count - 1))
            return true;
        if (!rows->joined && !(rows->joined = malloc(MAX_LINE_SIZE)))
            return FAIL_MEMORY(error);
        line->text.start = memmove(rows->joined, line->text.start, line->text.size);
        Line next;
        LinesStatus status = line_file_next(rows->columns.lines, &next, error);
        if (status != LINES_READ)
            return status == LINES_END;
        if (is_own_row(&rows->columns, next.text) ||
            writer_is_incomplete_mark(next.text, next.ended) ||
            line->text.size + 1 + next.text.size > MAX_LINE_SIZE) {
            line_file_unread(rows->columns.lines);
            return true;
        }
        rows->joined[line->text.size++] = ' ';
        memcpy(rows->joined + line->text.size, next.text.start, next.text.size);
        line->text.size += next.text.size;
        if (!cells_split(cells, line->text, cells->delimiter, error))
            return line_file_fail_at(rows->columns.lines, line->number, error);
    }
    return true;
}

/* Where spaces part the cells, 2026-12-21 10:15:30 has come as two, and its date is one too
 * many. */
static void join_date_and_time(Rows *rows)
{
    Cells *cells = &rows->cells;
    int column = rows->columns.binding.signal[rows->columns.wanted->t].column;
    if (column < 0 || column + 1 >= cells->count)
        return;
    Text date = cells->cell[column], time = cells->cell[column + 1];
    int size =
        snprintf(rows->stamp, sizeof rows->stamp, "%.*s %.*s", TEXT_SHOWN(date), TEXT_SHOWN(time));
    Text joined = {rows->stamp, (size_t)size};
    long double seconds = 0;
    if (!stamp_read(joined, &seconds))
        return;
    cells->cell[column] = joined;
    cells->count--;
    cells->filled--;
    memmove(&cells->cell[column + 1], &cells->cell[column + 2],
            (size_t)(cells->count - column - 1) * sizeof(Text));
}

bool rows_split(Rows *rows, Line *line, Error *error)
{
    Cells *cells = &rows->cells;
    if (!cells_split(cells, line->text, rows->columns.delimiter, error))
        return line_file_fail_at(rows->columns.lines, line->number, error);
    if (cells->open_quote && !join_quoted_lines(rows, line, error))
        return false;
    if (cells->delimiter == ' ' && cells->count == rows->columns.width + 1)
        join_date_and_time(rows);
    return true;
}

static size_t count_decimals(Text cell)
{
    const char *mark = memchr(cell.start, '.', cell.size);
    mark = mark ? mark : memchr(cell.start, ',', cell.size);
    return mark ? cell.size - (size_t)(mark - cell.start) : 0;
}

/* With no line end after it, only the numbers above can show that the last one was cut. */
static bool last_cell_is_cut(Rows *rows, Text cell)
{
    if (rows->count < RECENT_ROWS)
        return false;
    size_t shortest = SIZE_MAX, longest = 0;
    bool is_fixed = true;
    for (int i = 0; i < RECENT_ROWS; i++) {
        shortest = rows->length[i] < shortest ? rows->length[i] : shortest;
        longest = rows->length[i] > longest ? rows->length[i] : longest;
        is_fixed = is_fixed && rows->decimals[i] == rows->decimals[0];
    }
    bool is_cut = shortest >= FULL_PRECISION && cell.size + TRAILING_ZEROS < shortest;
    if (is_fixed && (shortest < FULL_PRECISION || count_decimals(cell) > 0 || is_cut))
        is_cut = count_decimals(cell) < rows->decimals[0];
    if (!is_cut && cell.size < longest)
        wanted_note(rows->columns.wanted, line_file_name(rows->columns.lines),
                    "the last line has no line end; its last number, %.*s, is taken as whole",
                    TEXT_SHOWN(cell));
    return is_cut;
}

static void check_width(Rows *rows, const Line *line, Record *record)
{
    const Columns *columns = &rows->columns;
    const Cells *cells = &rows->cells;
    int last_used = columns->binding.last_column;
    /* Spreadsheets leave out empty cells at the end of a row, such as a column for notes. */
    if (!columns->has_rows) {
        bool may_lack = columns->header.has_names && columns->delimiter != ' ' && line->ended &&
                        cells->filled > last_used && !line_is_comment(columns->header_line.text);
        rows->least_width =
            may_lack && cells->filled < columns->width ? cells->filled : columns->width;
    }
    if (cells->count < rows->least_width || cells->open_quote)
        record_damage(record, DAMAGE_WIDTH, "the line is cut short: %d of %d cells", cells->count,
                      columns->width);
    else if (cells->filled > columns->header.count)
        record_damage(record, DAMAGE_WIDTH, "the line has %d cells, not %d", cells->filled,
                      columns->width);
    else if (!line->ended && cells->count == last_used + 1 &&
             last_cell_is_cut(rows, cells->cell[last_used]))
        record_damage(record, DAMAGE_WIDTH, "the line is cut short in its last number");
}

Text rows_cell(const Rows *rows, int field)
{
    int column = rows->columns.binding.field[field].column;
    return column < rows->cells.count ? rows->cells.cell[column] : text_from("");
}

/* The rest of the row may show which mark is the decimal one. Failing that, semicolons are what
 * spreadsheets part cells with when commas are decimal. */
static bool settle_mark(Marks *marks, const Cells *cells, Text cell, double *value, Error *error)
{
    for (int i = 0; i < cells->count; i++)
        numeral_read(marks, cells->cell[i], value);
    marks->seen_comma |= cells->delimiter == ';' && !marks->seen_point;
    return numeral_read(marks, cell, value) == NUMERAL_NUMBER ||
           FAIL(error,
                "the mark in '%.*s' could be decimal or part thousands; say which is the "
                "decimal one with --decimal point or --decimal comma",
                TEXT_SHOWN(cell));
}

/* Reads fields from `first` on for as long as they are plain numbers, and returns the next. Apart
 * from its caller, the loop can keep its constants in registers. */
__attribute__((noinline)) static int read_plain(const Rows *rows, int first)
{
    const Binding *binding = &rows->columns.binding;
    if (!rows->marks.seen_point || rows->cells.count <= binding->last_column)
        return first;
    const Field *field = binding->field + first, *end = binding->field + binding->fields;
    const Text *cells = rows->cells.cell;
    for (double *value = binding->inputs + first; field < end; field++, value++)
        if (!number_quick(cells[field->column].start, cells[field->column].size, value))
            break;
    return (int)(field - binding->field);
}

/* Sets `all_read` to whether every field held a number. */
static bool read_fields(Rows *rows, bool *all_read, Error *error)
{
    const Binding *binding = &rows->columns.binding;
    *all_read = true;
    for (int i = read_plain(rows, 0); i < binding->fields; i = read_plain(rows, i + 1)) {
        Text cell = rows_cell(rows, i);
        Numeral kind = numeral_read(&rows->marks, cell, &binding->inputs[i]);
        if (kind == NUMERAL_NUMBER)
            continue;
        long double stamp = 0;
        if (kind == NUMERAL_AMBIGUOUS) {
            if (!settle_mark(&rows->marks, &rows->cells, cell, &binding->inputs[i], error))
                return false;
        } else if (binding->field[i].in_time && stamp_read(cell, &stamp)) {
            binding->inputs[i] = (double)stamp;
            rows->moment.is_calendar = true;
        } else {
            *all_read = false;
        }
    }
    return true;
}

static void explain(const Rows *rows, int index, Record *record)
{
    const char *name = rows->columns.wanted->name[index];
    int field = binding_unread_field(&rows->columns.binding, index);
    if (field < 0) {
        record_damage(record, DAMAGE_CELL, "%s is not finite", name);
        return;
    }
    double value = 0;
    Text cell = rows_cell(rows, field);
    Damage absent = index == rows->columns.wanted->t ? DAMAGE_CELL : DAMAGE_EMPTY;
    if (numeral_read(&(Marks){0}, cell, &value) != NUMERAL_ABSENT)
        record_damage(record, DAMAGE_CELL, "%s is '%.*s', not a finite number", name,
                      TEXT_SHOWN(cell));
    else if (cell.size)
        record_damage(record, absent, "%s is %.*s", name, TEXT_SHOWN(cell));
    else
        record_damage(record, absent, "%s is empty", name);
}

static long double precise_field(const Rows *rows, int field)
{
    long double stamp = 0;
    Text cell = rows_cell(rows, field);
    return stamp_read(cell, &stamp) ? stamp
                                    : numeral_precise(cell, rows->columns.binding.inputs[field]);
}

/* The time that a map gave, summed again with more digits. */
static long double precise_time(const Rows *rows, double time)
{
    const Binding *binding = &rows->columns.binding;
    const Signal *signal = &binding->signal[rows->columns.wanted->t];
    long double sum = binding->time_offset;
    for (int i = 0; i < signal->field_count; i++) {
        int field = signal->fields[i];
        sum += binding->field[field].time_slope * precise_field(rows, field);
    }
    /* step() has a slope of zero without being constant. */
    return binding->time_is_affine && fabsl(sum - time) <= 1e-15 * fabs(time) ? sum : time;
}

static bool read_time(Rows *rows, Error *error)
{
    Moment *moment = &rows->moment;
    const Signal *signal = &rows->columns.binding.signal[rows->columns.wanted->t];
    double time = rows->columns.binding.outputs[rows->columns.wanted->t];
    moment->seconds = time;
    if (isnan(time))
        return true;
    if (signal->column < 0) {
        moment->is_calendar |= fabs(time) >= LARGE_TIME;
        moment->seconds = moment->is_calendar ? precise_time(rows, time) : time;
        return true;
    }
    Unit unit = signal->unit;
    if (!moment->is_calendar && fabs(time) < LARGE_TIME) {
        return unit.kind == UNIT_TIME || unit.kind == UNIT_NONE ||
               FAIL(error,
                    "'%.*s' is not a known unit of time; give the time in seconds, as in "
                    "--map 't=$%d/1000'",
                    TEXT_SHOWN(unit.text), signal->column + 1);
    }
    moment->seconds = precise_field(rows, signal->fields[0]);
    double per_second = stamp_epoch_unit((double)moment->seconds);
    if (!moment->is_calendar && unit.kind == UNIT_TIME)
        moment->seconds = moment->seconds * unit.times / unit.over;
    else if (!moment->is_calendar && per_second > 0)
        moment->seconds /= per_second;
    moment->is_calendar = true;
    return true;
}

/* A run may be named by any text. A row that names none stays in the run that it is in. */
static void read_label(Rows *rows)
{
    Moment *moment = &rows->moment;
    const Signal *signal = &rows->columns.binding.signal[rows->columns.wanted->run];
    double number = rows->columns.binding.outputs[rows->columns.wanted->run];
    moment->label_is_number = number >= 0 && number < 0x1p53 && number == floor(number);
    moment->has_label = !isnan(number);
    if (moment->label_is_number) {
        moment->label = (uint64_t)number;
    } else if (moment->has_label) {
        moment->label = text_hash((Text){(const char *)&number, sizeof number});
    } else if (signal->present && signal->column >= 0) {
        Text cell = rows_cell(rows, signal->fields[0]);
        moment->has_label = numeral_read(&(Marks){0}, cell, &number) != NUMERAL_ABSENT;
        moment->label = text_hash(cell);
    }
}

static bool read_signals(Rows *rows, Record *record, Error *error)
{
    const Wanted *wanted = rows->columns.wanted;
    const Binding *binding = &rows->columns.binding;
    bool all_read = true;
    rows->moment = (Moment){0};
    if (!read_fields(rows, &all_read, error))
        return false;
    binding_run(binding, wanted->signals, all_read);
    double sum = binding->outputs[wanted->t]; /* is NaN if any of them is */
    for (int i = 0; i < wanted->count; i++)
        sum += record->values[i] = binding->outputs[i];
    for (int i = 0; isnan(sum) && i <= wanted->t; i++) {
        if (isnan(binding->outputs[i]) && binding->signal[i].present &&
            (i == wanted->t || !wanted->request.columns[i].lenient))
            explain(rows, i, record);
    }
    read_label(rows);
    if (binding->signal[wanted->t].present || columns_step(&rows->columns) > 0)
        return read_time(rows, error);
    rows->moment.seconds = rows->columns.prefix.arrival;
    rows->moment.is_calendar = true;
    if (isnan(rows->moment.seconds))
        record_damage(record, DAMAGE_CELL, "the line has no time stamp");
    return true;
}

bool rows_read(Rows *rows, const Line *line, Record *record, Error *error)
{
    const Columns *columns = &rows->columns;
    record->damage = DAMAGE_NONE;
    check_width(rows, line, record);
    bool is_read = read_signals(rows, record, error);
    if (record->damage != DAMAGE_WIDTH)
        return is_read || line_file_fail_at(columns->lines, line->number, error);

    /* Cells may have moved or been cut. Only the time is kept, for messages, if a cell follows
     * it. */
    for (int i = 0; i < columns->wanted->count; i++)
        record->values[i] = NAN;
    if (columns->binding.signal[columns->wanted->t].column + 1 >= rows->cells.count)
        rows->moment.seconds = NAN;
    return true;
}

void rows_accept(Rows *rows, const Line *line, Record *record)
{
    Columns *columns = &rows->columns;
    const Cells *cells = &rows->cells;
    bool has_header = record->damage && columns_header_ends(columns, line->text);
    if (record->damage == DAMAGE_WIDTH && !(has_header && columns->has_rows) && cells->count > 0 &&
        cells->cell[0].size && !numeral_is_data(cells->cell[0])) {
        record->damage = DAMAGE_NONE;
        record_damage(record, DAMAGE_WORDS, "'%.*s' is not a row", TEXT_SHOWN(line->text));
    }
    columns->has_rows |= record->damage != DAMAGE_WORDS;
    if (rows->after_header)
        binding_explain(&columns->binding, columns->wanted, &columns->header,
                        line_file_name(columns->lines));
    record->file = line_file_name(columns->lines);
    record->line = line->number;
    record->lacks = columns->binding.lacks;
    if (columns_step(columns) != columns->wanted->options->dt)
        record->lacks |= LACKS_TIME;
    record->after_header = rows->after_header;
    rows->after_header = false;
    if (has_header)
        rows_restart(rows);

    if (!record->damage && cells->count == columns->binding.last_column + 1) {
        Text last = cells->cell[cells->count - 1];
        rows->length[rows->count % RECENT_ROWS] = last.size;
        rows->decimals[rows->count++ % RECENT_ROWS] = count_decimals(last);
    }
}
