/* The device, on whichever of the three transports, and the words that end a run on it. */
#ifndef SEGRUN_DEVICE_H
#define SEGRUN_DEVICE_H

#include "link/channel.h"
#include "link/child.h"
#include "link/protocol.h"
#include "link/serial.h"
#include "settings.h"

/* The caller sets the first three, and zeroes the rest. */
typedef struct {
    const Settings *settings;
    const System *system;
    const double *fallback; /* the control's, which follows the state */
    uint64_t seed;

    const char *name; /* for messages */
    bool is_open;
    bool is_running;             /* it has been sent #start, and not yet #stop */
    bool sealed;                 /* its lines carry checksums */
    char stamp[LINK_STAMP_SIZE]; /* the newest t of this run, or empty */
    size_t line;                 /* the number of the last line read in this run */
    Serial serial;
    Child child;
    Channel channel;
    Peel *peel; /* NULL if the system has no clouds */
} Device;

/* Makes room for the system's clouds in its lines. A failure shows in the pool. */
void device_allow_clouds(Device *device, Pool *pool);

/* Takes any clouds out of a line's body, for peel_rows. */
bool device_peel(const Device *device, Span *body, Error *error);

bool device_open(Device *device, uint64_t run, Error *error);

/* Whether another program has the port open, which `busy` then names. It takes rows from us, and
 * that looks like a fault of the device. Slow, so ask only once a run has failed. */
bool device_is_shared(const Device *device, Error *busy);

/* Takes the next line that has arrived. */
bool device_next_line(Device *device, Span *line);

/* Sends the inputs for the newest row. */
ChannelResult device_answer(Device *device, const double *input, double deadline);

/* Sends #stop, after the fallback input if that is asked for and there is a row to answer. Returns
 * false if a device that is still connected would not take them. */
bool device_stop(Device *device, bool with_fallback);

/* After device_stop: reads the device's last lines. A link that can serve another run stays open.
 * Fails if the command of --exec did. */
bool device_settle(Device *device, Error *error);

/* Closes a port or a socket. It and device_stop may be called from the handler of a crash. */
void device_close(Device *device);

#endif
