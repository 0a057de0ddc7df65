/* A TCP connection to a device. */
#ifndef LINK_TCP_H
#define LINK_TCP_H

#include "base/error.h"

typedef struct {
    char host[256], port[32];
} TcpAddress;

/* Reads HOST:PORT, or [IPV6]:PORT. */
bool tcp_read_address(const char *text, TcpAddress *address, Error *error);

/* Returns a non-blocking socket that sends each write at once, or -1. */
int tcp_connect(const TcpAddress *address, double deadline, Error *error);

#endif
