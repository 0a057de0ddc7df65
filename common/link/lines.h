/* Splits a stream of bytes into lines, in fixed memory. CR and LF each end a line, and empty lines
 * are passed over. Start from zeroed memory. */
#ifndef LINK_LINES_H
#define LINK_LINES_H

#include <stdbool.h>
#include <stddef.h>

/* Fixed, so that the control loop allocates nothing; the size of a pipe, which one read empties. */
enum { LINK_LINE_SIZE = 65536 };

/* Any bytes; no NUL follows them. */
typedef struct {
    const char *text;
    size_t length;
} Span;

typedef struct {
    size_t start, scanned, end;
    bool overlong;
    char *wide; /* optional: in place of `bytes`, for lines that have clouds */
    size_t wide_size;
    char bytes[LINK_LINE_SIZE];
} Lines;

/* Where the next bytes go, once lines_next has returned false. There is room for at least one. */
char *lines_room(Lines *lines, size_t *size);
void lines_added(Lines *lines, size_t count);

/* The line lasts until lines_room. One that fills its room is given with length 0. */
bool lines_next(Lines *lines, Span *line);

/* The bytes that no line end has followed yet. */
size_t lines_pending(const Lines *lines);
void lines_clear(Lines *lines);

#endif
