/*
 * A TCP client socket that never blocks, and never delivers anything once it is closed. For one
 * thread at a time. Only connector_init() allocates.
 */
#pragma once

#include "platform/clock.h"
#include "platform/resolver.h"

struct connector {
    struct resolver *resolver;
    nanos timeout;
    int fd;
    nanos deadline; /* when to call connector_connect() again, at the latest */
};

/* Starts to look the host up. `timeout` is for connecting, and for data to be acknowledged. */
void connector_init(struct connector *connector, const char *host, int port, nanos timeout);
/* Closes it too. */
void connector_free(struct connector *connector);

/*
 * 0 once connected. -EINPROGRESS asks to be called again when `fd` polls writable or at `deadline`.
 * -ENXIO means that the host name is unknown. After any other errno, call connector_close().
 */
int connector_connect(struct connector *connector, short revents, nanos now);
/* Discards what has not been sent. It may connect again afterwards. */
void connector_close(struct connector *connector);

/* "host:port", or "[host]:port" for an IPv6 address. */
void connector_name(char *out, size_t size, const char *host, int port);
