/* A file as lines of UTF-8, whatever its encoding and line ends. It never waits for more than the
 * line that it is about to give. Empty lines are counted and passed over. */
#ifndef TEXT_LINES_H
#define TEXT_LINES_H

#include "base/error.h"
#include "text/decode.h"
#include "text/text.h"

enum { MAX_LINE_SIZE = 1 << 20 }; /* so that a file with no line end cannot fill the memory */

/* Valid until the next call of line_file_next. */
typedef struct {
    Text text;
    uint64_t number;
    bool ended; /* false for a last line with no line end */
} Line;

typedef enum { LINES_READ, LINES_END, LINES_FAILED } LinesStatus;

/* Called just before a read that would block; false ends the reading. */
typedef bool BeforeWait(void *context, Error *error);

/* Called once for each line, whose text it may replace by one of at most MAX_LINE_SIZE bytes. Lines
 * may then be `longest`. */
typedef struct {
    bool (*edit)(void *context, Line *line, Error *error);
    void *context;
    size_t longest;
} LineEditor;

typedef struct LineFile LineFile;

/* `path` is "-" for standard input. `before_wait` and `editor` may be NULL. */
LineFile *line_file_open(const char *path, Encoding encoding, BeforeWait *before_wait,
                         void *context, const LineEditor *editor, Error *error);
void line_file_close(LineFile *lines);

/* The file's name, for messages. It outlives `lines`. */
const char *line_file_name(const LineFile *lines);

/* Puts the file's name and a line's number before the message. Always false. */
bool line_file_fail_at(const LineFile *lines, uint64_t number, Error *error);

LinesStatus line_file_next(LineFile *lines, Line *line, Error *error);

/* Whether the next call will give a line, or the end, without waiting. The last line stays
 * valid. */
bool line_file_is_ready(LineFile *lines);

/* Makes the next call give the last line again. */
void line_file_unread(LineFile *lines);

#endif
