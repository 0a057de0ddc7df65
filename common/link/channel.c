#include "link/channel.h"

#include "link/interrupt.h"
#include "link/protocol.h"

#include <errno.h>
#include <math.h>
#include <poll.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

enum {
    LONGEST_POLL = 3600, /* seconds; an infinite deadline must fit a timespec, so it is renewed */
    TEXT_SIZE = 256,     /* ample for the protocol's own words, and small enough for the stack */
};

double channel_now(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static struct timespec to_timespec(double seconds)
{
    seconds = fmin(fmax(seconds, 0), LONGEST_POLL);
    time_t whole = (time_t)seconds;
    return (struct timespec){whole, (long)(1e9 * (seconds - (double)whole))};
}

void channel_sleep(double seconds)
{
    struct timespec length = to_timespec(seconds);
    nanosleep(&length, NULL);
}

void channel_pause(void)
{
    channel_sleep(1e-3);
}

void channel_start(Channel *channel, int in, int out)
{
    channel->in = in;
    channel->out = out;
    channel->ignores_interrupt = false;
    channel->failure = 0;
    channel->unsent_length = 0;
    lines_clear(&channel->lines);
}

ChannelResult channel_wait(int fd, short events, bool ignores_interrupt, double deadline)
{
    struct pollfd watched[] = {{.fd = fd, .events = events},
                               {.fd = ignores_interrupt ? -1 : interrupt_fd(), .events = POLLIN}};
    for (;;) {
        struct timespec left = to_timespec(deadline - channel_now());
        int ready = ppoll(watched, 2, &left, NULL);
        if (ready > 0)
            return watched[1].revents ? CHANNEL_INTERRUPTED : CHANNEL_OK;
        if (ready < 0 && errno != EINTR)
            return CHANNEL_BROKEN;
        if (ready == 0 && channel_now() >= deadline)
            return CHANNEL_TIMEOUT;
    }
}

/* A socket that is closed with bytes unread sends a reset in place of a good end. A device that
 * leaves without waiting for its last answer does just that, so a reset counts as a close. */
static ChannelResult noted(Channel *channel, ChannelResult result)
{
    if (result == CHANNEL_BROKEN && (errno == EPIPE || errno == ECONNRESET))
        return CHANNEL_CLOSED;
    if (result == CHANNEL_BROKEN)
        channel->failure = errno;
    return result;
}

ChannelResult channel_receive(Channel *channel, double deadline)
{
    size_t size = 0;
    char *room = lines_room(&channel->lines, &size);
    channel->received = 0;
    do {
        ChannelResult result =
            channel_wait(channel->in, POLLIN, channel->ignores_interrupt, deadline);
        channel->woke = channel_now();
        if (result != CHANNEL_OK)
            return noted(channel, result);
        ssize_t count = read(channel->in, room, size);
        if (count >= 0) {
            channel->received = (size_t)count;
            lines_added(&channel->lines, channel->received);
            return count > 0 ? CHANNEL_OK : CHANNEL_CLOSED;
        }
        if (errno != EAGAIN && errno != EINTR)
            return noted(channel, CHANNEL_BROKEN);
    } while (channel->woke < deadline);
    return CHANNEL_TIMEOUT;
}

static ChannelResult write_all(Channel *channel, const char *bytes, size_t length, double deadline)
{
    while (length > 0) {
        ssize_t count = write(channel->out, bytes, length);
        if (count > 0) {
            channel->unsent_length = length -= (size_t)count;
            bytes = memmove(channel->unsent, bytes + count, length);
            continue;
        }
        if (count < 0 && errno != EAGAIN && errno != EINTR)
            return noted(channel, CHANNEL_BROKEN);
        if (channel_now() >= deadline)
            return CHANNEL_TIMEOUT;
        ChannelResult result =
            channel_wait(channel->out, POLLOUT, channel->ignores_interrupt, deadline);
        if (result != CHANNEL_OK)
            return noted(channel, result);
    }
    return CHANNEL_OK;
}

ChannelResult channel_send(Channel *channel, const char *bytes, size_t length, double deadline)
{
    ChannelResult result = write_all(channel, channel->unsent, channel->unsent_length, deadline);
    return result == CHANNEL_OK ? write_all(channel, bytes, length, deadline) : result;
}

ChannelResult channel_send_text(Channel *channel, const char *text, bool sealed, double deadline)
{
    char line[TEXT_SIZE + LINK_END_SIZE];
    size_t length = strnlen(text, TEXT_SIZE);
    memcpy(line, text, length);
    return channel_send(channel, line, link_end_line(line, length, sealed), deadline);
}
