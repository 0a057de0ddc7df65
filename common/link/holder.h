/* Finds another program that has a serial port open. One that took no lock cannot be kept out, and
 * what it reads we never see, so that the device seems silent or garbled. */
#ifndef LINK_HOLDER_H
#define LINK_HOLDER_H

#include "base/error.h"

#define HOLDER_BUSY "the port is busy: it is in use by another program"

/* Returns whether there is one, and then names it in `found`. Only root can see those of other
 * users. It reads all of /proc, so is not for the control loop. */
bool holder_find(const char *path, Error *found);

#endif
