/* A serial port, held exclusively, raw, 8N1, with no flow control. */
#ifndef LINK_SERIAL_H
#define LINK_SERIAL_H

#include "base/error.h"

#include <termios.h>

typedef struct {
    int fd; /* non-blocking */
    int baud;
    bool lowered_latency;
    struct termios saved;
} Serial;

/* Messages leave the path to the caller. What the port had received before is discarded. */
bool serial_open(Serial *serial, const char *path, int baud, Error *error);

/* The seconds that the bytes written so far still need to leave. */
double serial_backlog(const Serial *serial);

/* Lets those bytes leave for up to `patience` seconds, puts the settings back, and closes. It may
 * be called from a signal handler. */
void serial_close(Serial *serial, double patience);

#endif
