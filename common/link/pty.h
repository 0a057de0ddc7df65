/* A pseudo-terminal that stands in for a device's serial port. */
#ifndef LINK_PTY_H
#define LINK_PTY_H

#include "base/error.h"

typedef struct {
    int device; /* the device's end, non-blocking */
    int port;   /* held open, so that hosts can come and go */
    const char *path;
} Pty;

/* Makes `path` a symbolic link to the port. It replaces nothing but a link that leads nowhere. */
bool pty_open(Pty *pty, const char *path, Error *error);

/* Gives a host up to `patience` seconds to read what was sent, closes, and removes the link. */
void pty_close(Pty *pty, double patience);

#endif
