/* --join: the files are topics of one run. They are read side by side, the earliest row first, as
 * if they were one table with the columns of all, in which each value is held until its next. */
#ifndef TABLE_JOIN_H
#define TABLE_JOIN_H

#include "table/rows.h"

/* What messages call the joined files. */
#define JOIN_NAME "--join"

typedef struct Join Join;

/* Opens every file, or the one file once for each tag of --only. */
Join *join_open(Wanted *wanted, const char *const *files, int count, Error *error);
void join_close(Join *join);

/* The topic whose next row is needed, and the record to read it into; NULL when all have ended. */
Rows *join_waiting(const Join *join, Record **record);

/* Takes that row, or with no `line` the end of that topic. Sets `has_sample` if this gives a sample
 * or shows damage, and then fills `sample` and `moment`. */
bool join_add(Join *join, const Line *line, Record *sample, Moment *moment, bool *has_sample,
              Error *error);

/* It holds once a sample has been given. */
const Binding *join_binding(const Join *join);

#endif
