/* Buffered CSV output. A failed write is remembered and reported by the next flush or close. */
#ifndef IO_WRITER_H
#define IO_WRITER_H

#include "base/error.h"

#include <stddef.h>
#include <stdint.h>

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

/* Returns false once a write has failed. */
bool writer_end_row(Writer *writer, Error *error);
bool writer_flush(Writer *writer, Error *error);

/* Flushes, closes the descriptor with a check, and frees. */
bool writer_close(Writer *writer, Error *error);
/* Frees without reporting, after some other failure. NULL is allowed. */
void writer_abandon(Writer *writer);

#endif
