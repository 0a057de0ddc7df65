/* The process's request to stop, from a signal or from another thread. Once made it stands. It is
 * a descriptor, so that no wait can begin just after it and miss it. */
#ifndef LINK_INTERRUPT_H
#define LINK_INTERRUPT_H

#include "base/error.h"

/* Catches the signals that would end or suspend the process. Call it once, before any thread. */
bool interrupt_start(Error *error);
void interrupt_request(void);

/* Has the kernel send SIGTERM when `parent` ends. Fails if that is not, or no longer, the parent.
 */
bool interrupt_with_parent(int parent, Error *error);

/* Readable once a stop is requested; -1 before interrupt_start. */
int interrupt_fd(void);

/* The first signal caught, or 0; and how many have been. */
int interrupt_signal(void);
int interrupt_signal_count(void);

#endif
