/* Messages for standard error that do not make the sender wait. For the control thread only. */
#ifndef SEGRUN_NOTES_H
#define SEGRUN_NOTES_H

#include "base/error.h"
#include "link/lines.h"

bool notes_start(Error *error);
void note(const char *format, ...) PRINTF_LIKE(1);

/* A device's log text. It is dropped first when the queue fills. */
void note_from_device(Span text);

/* Returns false if it gave up on standard error, as spool_finish does. */
bool notes_finish(void);

#endif
