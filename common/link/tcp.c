#include "link/tcp.h"

#include "link/channel.h"

#include <errno.h>
#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

enum { LAST_PORT = 65535 };

bool tcp_read_address(const char *text, TcpAddress *address, Error *error)
{
    const char *colon = strrchr(text, ':');
    size_t length = colon ? (size_t)(colon - text) : 0;
    bool bracketed = length > 2 && text[0] == '[' && text[length - 1] == ']';
    if (length == 0 || length >= sizeof address->host || (!bracketed && strchr(text, ':') != colon))
        return FAIL(error, "'%s' is not HOST:PORT", text);
    char *end = NULL;
    long port = strtol(colon + 1, &end, 10);
    if (*end || port < 1 || port > LAST_PORT)
        return FAIL(error, "'%s' is not a port from 1 to %d", colon + 1, LAST_PORT);
    snprintf(address->host, sizeof address->host, "%.*s", (int)length - 2 * bracketed,
             text + bracketed);
    snprintf(address->port, sizeof address->port, "%ld", port);
    return true;
}

/* Returns 0 or an errno. */
static int finish_connecting(int fd, const struct addrinfo *peer, double deadline)
{
    if (connect(fd, peer->ai_addr, peer->ai_addrlen) != 0 && errno != EINPROGRESS)
        return errno;
    ChannelResult result = channel_wait(fd, POLLOUT, false, deadline);
    if (result != CHANNEL_OK)
        return result == CHANNEL_TIMEOUT ? ETIMEDOUT : EINTR;
    int failure = 0, on = 1;
    socklen_t size = sizeof failure;
    if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &failure, &size) != 0 ||
        setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) != 0)
        return errno;
    return failure;
}

static int try_peer(const struct addrinfo *peer, double deadline, Error *error)
{
    int fd = socket(peer->ai_family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    int failure = fd < 0 ? errno : finish_connecting(fd, peer, deadline);
    if (failure == 0)
        return fd;
    error_set(error, "cannot connect: %s", strerror(failure));
    if (fd >= 0)
        close(fd);
    return -1;
}

int tcp_connect(const TcpAddress *address, double deadline, Error *error)
{
    struct addrinfo wanted = {.ai_socktype = SOCK_STREAM, .ai_flags = AI_NUMERICSERV}, *peers;
    int failure = getaddrinfo(address->host, address->port, &wanted, &peers);
    if (failure != 0) {
        error_set(error, "cannot find the host: %s", gai_strerror(failure));
        return -1;
    }
    int fd = -1;
    for (const struct addrinfo *peer = peers; peer && fd < 0; peer = peer->ai_next) {
        /* An address that never answers leaves time for the next. */
        double limit = peer->ai_next ? (channel_now() + deadline) / 2 : deadline;
        fd = try_peer(peer, limit, error);
    }
    freeaddrinfo(peers);
    return fd;
}
