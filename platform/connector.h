/* A TCP client socket that never blocks, and never delivers anything once it is closed. */
#pragma once

#include "platform/clock.h"
#include "platform/resolver.h"

struct connector {
    struct resolver *resolver;
    nanos timeout;
    int fd;
    nanos deadline; /* when to call connector_connect() again, at the latest */
};

void connector_init(struct connector *connector, const char *host, int port, nanos timeout);
void connector_free(struct connector *connector);

/*
 * 0 once connected. -EINPROGRESS asks to be called again when `fd` polls writable or at `deadline`.
 * -ENXIO means that the host name is unknown. After any other errno, call connector_close().
 */
int connector_connect(struct connector *connector, short revents, nanos now);
void connector_close(struct connector *connector);

/* "host:port", or "[host]:port" for an IPv6 address. */
void connector_name(char *out, size_t size, const char *host, int port);
