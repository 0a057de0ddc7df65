/* A file as lines of text, whatever its encoding and line ends. It never reads past a line's end.
 */
#ifndef TABLE_STREAM_H
#define TABLE_STREAM_H

#include "table/table.h"
#include "text/text.h"

enum { MAX_LINE_SIZE = 1 << 20 };

/* Valid until the next call of stream_next. */
typedef struct {
    Text text;
    uint64_t number;
    bool ended; /* false for a last line with no line end */
} Line;

typedef struct Stream Stream;

/* `path` is "-" for standard input. The request, for its before_wait, is kept. */
Stream *stream_open(const char *path, Encoding encoding, const TableRequest *request, Error *error);
void stream_close(Stream *stream);

/* The file's name, for messages. It outlives `stream`. */
const char *stream_name(const Stream *stream);

TableStatus stream_next(Stream *stream, Line *line, Error *error);

/* Makes the next call give the last line again. */
void stream_unread(Stream *stream);

#endif
