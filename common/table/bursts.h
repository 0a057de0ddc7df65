/* Rows that were stamped when they arrived, and not when they were measured. A buffer on the way
 * holds some back and lets them go together, which would give rates far too large. */
#ifndef TABLE_BURSTS_H
#define TABLE_BURSTS_H

#include "table/record.h"
#include "table/wanted.h"

/* Rows that are judged at once: several times the longest usual burst, a second at 100 Hz. And rows
 * before them that help to show the usual step. */
enum { BURSTS_SPAN = 512, BURSTS_HISTORY = 128 };

/* Spaces the bursts evenly among the rows from `first` on, or marks them as damaged where that
 * cannot be done. The queue holds BURSTS_SPAN such rows, unless `at_end`. Returns the end of the
 * rows whose times are now final, which is above `first`. */
uint64_t bursts_settle(const Queue *queue, uint64_t first, bool at_end, const Wanted *wanted);

#endif
