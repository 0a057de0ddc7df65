/* Buffered CSV output. A failed write is remembered and reported by the next flush or close.
 *
 * Output that stops early keeps every whole row, and is marked. After a failed write or
 * writer_abandon the rows are followed by the line WRITER_INCOMPLETE, which the table reader
 * refuses; on a full disk, by as much of it as fits. A process that is killed leaves its last row
 * short of a cell. */
#ifndef TEXT_WRITER_H
#define TEXT_WRITER_H

#include "base/error.h"
#include "text/text.h"

#define WRITER_INCOMPLETE "#incomplete: the command that wrote this failed"

/* Whether a line that has been read is that mark, or what a full disk left of it. */
bool writer_is_incomplete_mark(Text line, bool has_line_end);

typedef struct Writer Writer;

/* `name` is for messages. */
Writer *writer_open(int fd, const char *name, Error *error);
/* Collects rows in memory, until writer_move hands them to another writer. */
Writer *writer_open_memory(Error *error);
void writer_move(Writer *to, Writer *from);

/* Each adds a cell. A name is its three parts joined, as in "h_", "tilt", "". */
void writer_number(Writer *writer, double value);
void writer_numbers(Writer *writer, const double *values, int count);
void writer_integer(Writer *writer, uint64_t value);
void writer_text(Writer *writer, const char *text);
void writer_name(Writer *writer, const char *prefix, const char *name, const char *suffix);

/* Adds whole rows, each of the integer `first` and then `width` of the values. It is the fastest
 * way to write numbers. */
bool writer_rows(Writer *writer, uint64_t first, const double *values, int rows, int width,
                 Error *error);

/* Returns false once a write has failed. */
bool writer_end_row(Writer *writer, Error *error);
bool writer_flush(Writer *writer, Error *error);

/* Flushes, closes the descriptor with a check, and frees. */
bool writer_close(Writer *writer, Error *error);
/* After some other failure: marks any output so far as incomplete, and frees. NULL is allowed. */
void writer_abandon(Writer *writer);

#endif
