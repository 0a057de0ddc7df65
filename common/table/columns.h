/* Finds a file's columns: which line is its header, what parts its cells, and where the signals
 * are. They are judged from the lines as they come, since a pipe cannot be read twice. */
#ifndef TABLE_COLUMNS_H
#define TABLE_COLUMNS_H

#include "table/binding.h"
#include "table/prefix.h"
#include "text/labels.h"
#include "text/lines.h"

/* A copy of a line. */
typedef struct {
    Pool pool;
    Text text;
    uint64_t number;
} KeptLine;

/* A row that is being gathered from labelled lines. */
typedef struct {
    Labels labels;
    Line line; /* the last of them, without its text */
    long double arrival;
    int lines;     /* that were labelled, while the columns were not known */
    Error refusal; /* why the labels so far are not enough */
} Gathering;

/* Start from zero, with the first three members set. */
typedef struct {
    Wanted *wanted;
    LineFile *lines;
    Prefix prefix;

    bool is_known; /* the rest holds only then */
    bool is_labelled;
    char delimiter;
    int width; /* cells in a row, without any empty ones at the end of the header */
    Header header;
    Binding binding;
    KeptLine header_line;
    bool has_rows; /* since that line; the caller sets it */

    char declared; /* by a line such as sep=; */
    Cells cells;
    Header trial;
    Binding trial_binding;
    KeptLine above; /* the last line of words before the data */
    KeptLine first_row;
    int lines_tried;
    size_t bytes_tried;
    bool is_binary;
    Gathering *gathering;       /* NULL until a labelled line has come */
    bool opens_block;           /* the line before was a label alone, as in YAML */
    bool is_nested, has_dashes; /* signs of YAML */
    struct {
        int found, sought, width;
        bool is_stamped;
        Error error; /* with its place; empty until a line has been refused */
    } nearest;       /* the line that came nearest to being the header */
} Columns;

typedef enum {
    LINE_DATA,
    LINE_HEADER, /* it starts a run */
    LINE_OTHER,  /* a title, a comment, a row of units */
    LINE_END,    /* of the file */
    LINE_FAILED
} LineKind;

/* Judges any line while the columns are not known, and after that the lines that are not sound
 * rows. For a file with no header it may read the next line, and then puts a copy of this one in
 * `line`.
 */
LineKind columns_judge(Columns *columns, Line *line, Error *error);

/* The first binds `trial`, and the second makes it the file's header if that works. */
bool columns_try(Columns *columns, Error *error);
bool columns_adopt(Columns *columns, char delimiter, Error *error);

/* Whether the next line may be read before this one is answered. */
bool columns_may_wait(const Columns *columns);

/* Whether the line ends with the header, as where cat joins a file that was cut short to the
 * next. */
bool columns_header_ends(const Columns *columns, Text text);

/* The step between rows where the file does not give their time; otherwise 0. */
static inline double columns_step(const Columns *columns)
{
    const Wanted *wanted = columns->wanted;
    if (wanted->options->dt > 0)
        return wanted->options->dt;
    bool has_time = columns->binding.signal[wanted->t].present || columns->header.is_stamped;
    return has_time ? 0 : wanted->request.default_dt;
}

void columns_free(Columns *columns);

#endif
