/* The form of a file: which line is its header, what parts its cells, and where the signals are.
 * It is judged from the lines as they come. */
#ifndef TABLE_FORM_H
#define TABLE_FORM_H

#include "table/binding.h"
#include "table/stream.h"

/* A copy of a line. */
typedef struct {
    Pool pool;
    Text text;
    uint64_t number;
} KeptLine;

/* Start from zero, with the first two members set. */
typedef struct {
    Plan *plan;
    Stream *stream;

    bool is_known; /* the rest holds only then */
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
    struct {
        int found, sought, width;
        Error error; /* with its place; empty until a line has been refused */
    } nearest;       /* the line that came nearest to being the header */
} Form;

typedef enum {
    LINE_DATA,
    LINE_HEADER, /* it starts a run */
    LINE_OTHER,  /* a title, a comment, a row of units */
    LINE_FAILED
} LineKind;

/* Judges any line while the form is not known, and after that the lines that are not sound rows.
 * For a file with no header it may read the next line, and then puts a copy of this one in `line`.
 */
LineKind form_judge(Form *form, Line *line, Error *error);

/* Says why the form is not known at the end of the file. */
void form_give_up(const Form *form, Error *error);

void form_free(Form *form);

#endif
