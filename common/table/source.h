/* The rows of one file, each with its run and time, and marked if it is damaged. */
#ifndef TABLE_SOURCE_H
#define TABLE_SOURCE_H

#include "table/clock.h"

typedef struct Source Source;

/* The plan and the clock are kept. */
Source *source_open(const char *path, Plan *plan, Clock *clock, Error *error);
void source_close(Source *source);

/* The file's name, for messages. It outlives the source. */
const char *source_name(const Source *source);

/* The caller gives the record its room for values. */
TableStatus source_next(Source *source, Record *record, Error *error);

/* How a column is made in the last record's part of the file. */
const Signal *source_signal(const Source *source, int column);

#endif
