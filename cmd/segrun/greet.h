/* The beginning of a run: #start, and the wait for the device's header. */
#ifndef SEGRUN_GREET_H
#define SEGRUN_GREET_H

#include "device.h"

/* Opens the device if need be. Returns how often #start was sent, or 0 for a failure. After an
 * interrupt the caller words the error. */
int greet(Device *device, uint64_t run, LinkHeader *header, Error *error);

/* Whether the line is a header for the system, perhaps after the noise of a boot. */
bool greet_read_header(const Device *device, Span line, LinkHeader *header);

#endif
