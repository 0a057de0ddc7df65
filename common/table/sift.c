#include "table/sift.h"

#include "text/stamp.h"
#include "text/writer.h"

#include <limits.h>
#include <stdlib.h>
#include <unistd.h>

/* Lines and bytes above the header: room for any dump of settings, yet an end to endless text. */
enum { MAX_PREAMBLE = 10000, MAX_PREAMBLE_SIZE = 1 << 20 };

#define RECIPE "as dacbarf-tutorial(7) shows"
#define BAG_RECIPE "write each topic of a bag as CSV with rosbags, " RECIPE

/* Logs that are not text, by their first bytes. */
static const struct {
    const char *magic, *advice;
} binary_logs[] = {
    {"ULog\x01\x12\x35", "a PX4 log; convert it with ulog2csv, " RECIPE},
    {"\xa3\x95", "an ArduPilot log; convert it with mavlogdump.py, " RECIPE},
    {"\x89MCAP", "an MCAP file, as in a ROS 2 bag; " BAG_RECIPE},
    {"SQLite format 3", "an SQLite file, as in a ROS 2 bag; " BAG_RECIPE},
    {"#ROSBAG V", "a ROS 1 bag; " BAG_RECIPE},
};

bool sift_open(Columns *columns, Wanted *wanted, const char *path, const char *tag, Error *error)
{
    Text only = text_trim(text_from(tag));
    while (only.size > 1 && strchr(",;|:", only.start[only.size - 1]))
        only.size--;
    *columns =
        (Columns){.wanted = wanted, .prefix = {.only = only, .is_numbered = wanted->is_numbered}};
    char index[PATH_MAX];
    snprintf(index, sizeof index, "%s/metadata.yaml", path);
    if (access(index, F_OK) == 0)
        return FAIL(error, "%s: a ROS 2 bag; " BAG_RECIPE, path);
    columns->lines = line_file_open(path, wanted->options->encoding, wanted->request.before_wait,
                                    wanted->request.context, wanted->request.editor, error);
    return columns->lines != NULL;
}

static bool seems_labelled(const Columns *columns)
{
    if (columns->is_known || !columns->gathering)
        return columns->is_labelled;
    return 2 * columns->gathering->lines > columns->lines_tried;
}

/* Says why the columns are not known. */
static LineKind give_up(const Columns *columns, Error *error)
{
    const char *name = line_file_name(columns->lines);
    bool is_labelled = seems_labelled(columns);
    if (columns->prefix.only.size && columns->prefix.lines && !columns->prefix.chosen)
        error_set(error, "%s: no line begins with %.*s", name, TEXT_SHOWN(columns->prefix.only));
    else if (columns->lines_tried == 0)
        error_set(error, "%s: the input is empty", name);
    else if (columns->is_binary && !columns->nearest.found)
        error_set(error,
                  "%s: not text; give its --encoding, unpack it, or export it as CSV, " RECIPE
                  " for ROS, PX4 and ArduPilot",
                  name);
    else if ((columns->is_nested || columns->has_dashes) && !columns->nearest.found)
        error_set(error,
                  "%s: YAML, as from ros2 topic echo; record with ros2 bag record, and " BAG_RECIPE,
                  name);
    else if (is_labelled || columns->nearest.error.text[0])
        *error = is_labelled ? columns->gathering->refusal : columns->nearest.error;
    else
        error_set(error, "%s: no rows of numbers, and no header with %s, in the first %d lines",
                  name, columns->wanted->name[0], columns->lines_tried);
    return LINE_FAILED;
}

void sift_advise(const Columns *columns, Error *error)
{
    const Prefix *prefix = &columns->prefix;
    if (prefix->only.size
            ? prefix->tags && !prefix->chosen
            : prefix_has_kinds(prefix) && !seems_labelled(columns) && !columns->is_nested)
        prefix_advise(prefix, error);
}

/* A first column of words may be tags, or only the robot's mode. With no header to say that all the
 * lines have the same columns, words that take turns are tags. */
static LineKind check_kinds(Columns *columns, Error *error)
{
    const Prefix *prefix = &columns->prefix;
    const char *name = line_file_name(columns->lines);
    bool is_mixed = prefix_has_mixed_kinds(prefix), has_names = columns->header.has_names;
    if (prefix->only.size || columns->is_labelled || !prefix_has_kinds(prefix) ||
        columns->binding.signal[columns->wanted->run].column == 0 || (has_names && !is_mixed))
        return LINE_END;
    if (!has_names && is_mixed) {
        error_set(error, "%s: lines of several kinds are mixed", name);
        return LINE_FAILED;
    }
    Error note = {"every line is read as a row of one table"};
    prefix_advise(prefix, &note);
    wanted_note(columns->wanted, name, "%s", note.text);
    return LINE_END;
}

/* How many of the labels that are read have been given for the row; with `pairs`, of those. */
static int count_given(const Columns *columns, const Pairs *pairs)
{
    const Labels *labels = &columns->gathering->labels;
    const Binding *binding = &columns->binding;
    int count = 0;
    for (int i = 0; i < (columns->is_known ? binding->fields : labels->count); i++) {
        int place = columns->is_known ? binding->field[i].column : i;
        bool is_counted = !pairs;
        for (int j = 0; pairs && j < pairs->count; j++)
            is_counted |= labels->place[j] == place;
        count += is_counted && labels->label[place].is_given;
    }
    return count;
}

/* Whether the labels so far are enough. They may never be: the lines may be a preamble. */
static bool try_labels(Columns *columns, uint64_t number)
{
    Gathering *gathering = columns->gathering;
    Error *error = &gathering->refusal;
    binding_free(&columns->trial_binding);
    if (cells_split(&columns->cells, labels_header(&gathering->labels), '\t', error) &&
        header_from_cells(&columns->trial, &columns->cells, error) && columns_try(columns, error)) {
        if (columns->trial_binding.found > 0)
            return true;
        error_set(error, "the values have labels; use those, and not $1 and the like");
    }
    return line_file_fail_at(columns->lines, number, error);
}

static LineKind give_row(Columns *columns, Line *line, Error *error)
{
    Gathering *gathering = columns->gathering;
    if (!columns->is_known && !columns_adopt(columns, '\t', error))
        return LINE_FAILED;
    columns->is_labelled = true;
    columns->prefix.arrival = gathering->arrival;
    *line = gathering->line;
    line->text = labels_row(&gathering->labels);
    return LINE_DATA;
}

/* A row ends when it has all the labels that are read, or when one comes again. The first row must
 * wait for that, to show what labels there are. */
static LineKind gather(Columns *columns, const Pairs *pairs, Line *line, Error *error)
{
    if (!columns->gathering && !(columns->gathering = calloc(1, sizeof(Gathering)))) {
        error_set(error, "out of memory");
        return LINE_FAILED;
    }
    Gathering *gathering = columns->gathering;
    labels_place(&gathering->labels, pairs, !columns->is_known);
    bool binds = columns->is_known || try_labels(columns, line->number);
    bool repeats = count_given(columns, pairs) > 0;
    if (repeats && binds) {
        line_file_unread(columns->lines);
        return give_row(columns, line, error);
    }
    if (repeats)
        labels_row(&gathering->labels);
    labels_add(&gathering->labels, pairs);
    gathering->line = *line;
    gathering->arrival = columns->prefix.arrival;
    gathering->lines += !columns->is_known;

    int given = count_given(columns, NULL);
    if (columns->is_known && given == columns->binding.fields)
        return give_row(columns, line, error);
    /* A co-process that sends several values on a line is waiting for its answer. */
    bool is_awaited = pairs->count > 1 && given > 0 && !columns_may_wait(columns);
    if (is_awaited && binds)
        return give_row(columns, line, error);
    if (is_awaited && repeats)
        return give_up(columns, error);
    return columns->is_known || columns->trial_binding.found > 0 ? LINE_OTHER : LINE_DATA;
}

/* Empty, or only delimiters, or a rule such as |---|---|. */
static bool is_blank(Text text)
{
    for (size_t i = 0; i < text.size; i++)
        if ((unsigned char)text.start[i] > ' ' &&
            (is_digit(text.start[i]) || !strchr(",;|\"-=+", text.start[i])))
            return false;
    return true;
}

/* Fails for a line that shows the file to be no table, or not whole. */
static bool check_line(Columns *columns, const Line *line, Error *error)
{
    Text text = line->text;
    if (text.size && text.start[0] == '#' && writer_is_incomplete_mark(text, line->ended)) {
        error_set(error, "the command that wrote this failed, so it is not whole; to use "
                         "the rows that it has, delete this line");
        return line_file_fail_at(columns->lines, line->number, error);
    }
    if (columns->is_known)
        return true;
    for (size_t i = 0; line->number == 1 && i < sizeof binary_logs / sizeof *binary_logs; i++)
        if (text_starts(text, binary_logs[i].magic))
            return FAIL(error, "%s: %s", line_file_name(columns->lines), binary_logs[i].advice);

    /* In nested YAML, a label means nothing without those of the blocks around it. */
    columns->is_nested |=
        columns->opens_block && text_starts(text, "  ") && memmem(text.start, text.size, ": ", 2);
    Text word = text_trim(text);
    columns->opens_block = text_equals(text_after(word, text_find_any(word, ": ")), text_from(":"));
    columns->has_dashes |= text_equals(text, text_from("---")) && columns->lines_tried > 0;
    return true;
}

static bool has_gathered(Columns *columns)
{
    if (!columns->gathering || (columns->is_known ? !columns->is_labelled : columns->is_nested))
        return false;
    return count_given(columns, NULL) > 0 &&
           (columns->is_known || try_labels(columns, columns->gathering->line.number));
}

/* Of a line that is not blank, while lines may be labelled. */
static LineKind sift_labels(Columns *columns, Line *line, Error *error)
{
    Pairs pairs;
    if (!columns->wanted->options->columns && !line_is_comment(line->text) &&
        labels_split(line->text, &pairs) &&
        (pairs.count > 1 || columns->is_known || !columns->is_nested))
        return gather(columns, &pairs, line, error);
    if (!columns->is_known || !has_gathered(columns))
        return LINE_DATA;
    line_file_unread(columns->lines);
    return give_row(columns, line, error);
}

static LineKind sift(Columns *columns, LinesStatus status, Line *line, Error *error)
{
    Prefix *prefix = &columns->prefix;
    if (status == LINES_END && has_gathered(columns))
        return give_row(columns, line, error);
    if (status == LINES_END)
        return columns->is_known && (prefix->chosen || !prefix->only.size)
                   ? check_kinds(columns, error)
                   : give_up(columns, error);
    if (status == LINES_FAILED || !check_line(columns, line, error))
        return LINE_FAILED;
    if (line->number <= (uint64_t)columns->wanted->options->skip)
        return LINE_OTHER;

    line->text = prefix_unstamp(prefix, line->text, &prefix->arrival);
    if (prefix->only.size && !prefix_choose(prefix, &line->text, !columns->is_known, error))
        return LINE_FAILED;
    if (is_blank(line->text) || (!prefix->only.size && !prefix_watch(prefix, line->text)))
        return LINE_OTHER;
    if (!columns->is_known) {
        if (columns->lines_tried == MAX_PREAMBLE || columns->bytes_tried > MAX_PREAMBLE_SIZE)
            return give_up(columns, error);
        columns->bytes_tried += line->text.size;
        columns->is_binary |=
            ++columns->lines_tried == 1 && memchr(line->text.start, 0, line->text.size);
    }
    return columns->is_known && !columns->is_labelled ? LINE_DATA
                                                      : sift_labels(columns, line, error);
}

LineKind sift_line(Columns *columns, Line *line, Error *error)
{
    LinesStatus status = line_file_next(columns->lines, line, error);
    /* Nearly every line is one more row of numbers, and has nothing to be sifted out. */
    if (status != LINES_READ || !columns->has_rows || columns->is_labelled ||
        columns->prefix.only.size || !text_starts_number(line->text) ||
        stamp_may_begin(line->text) || columns->header.is_stamped)
        return sift(columns, status, line, error);
    columns->prefix.lines++;
    return LINE_DATA;
}
