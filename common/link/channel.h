/* Lines over a pair of descriptors. Every wait has a deadline, in the seconds of channel_now, and
 * ends early at an interrupt (link/interrupt.h). Nothing here allocates. */
#ifndef LINK_CHANNEL_H
#define LINK_CHANNEL_H

#include "link/lines.h"

typedef enum {
    CHANNEL_OK,
    CHANNEL_TIMEOUT,
    CHANNEL_INTERRUPTED,
    CHANNEL_CLOSED, /* the other end closed */
    CHANNEL_BROKEN, /* `failure` says how */
} ChannelResult;

typedef struct {
    int in, out;
    bool ignores_interrupt; /* set for the last words, which the interrupt itself calls for */
    int failure;            /* an errno */
    double woke;            /* when the last wait for input ended */
    size_t received;        /* the bytes that it gave */
    Lines lines;
    size_t unsent_length;
    char unsent[LINK_LINE_SIZE]; /* the rest of a line that was cut off by a deadline */
} Channel;

double channel_now(void);
void channel_sleep(double seconds);

/* Between two looks at something that has no descriptor to wait on. It lasts a millisecond, which
 * is under a sample and costs no processor time to speak of. */
void channel_pause(void);

/* The descriptors stay the caller's. `out` must be non-blocking for its deadlines to hold. */
void channel_start(Channel *channel, int in, int out);

/* Adds what has arrived to `lines`, all of which must have been taken. It looks once even when the
 * deadline has passed. */
ChannelResult channel_receive(Channel *channel, double deadline);

/* Sends whole lines, of at most LINK_LINE_SIZE bytes. If it fails part of the way, the rest goes
 * before anything else does: half a number must never meet the next line. */
ChannelResult channel_send(Channel *channel, const char *bytes, size_t length, double deadline);

/* Sends a short line such as "#stop". */
ChannelResult channel_send_text(Channel *channel, const char *text, bool sealed, double deadline);

/* Waits for poll(2) `events` on any descriptor. */
ChannelResult channel_wait(int fd, short events, bool ignores_interrupt, double deadline);

#endif
