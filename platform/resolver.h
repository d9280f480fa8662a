/* Host names without blocking: a name is looked up on a thread of its own. */
#pragma once

#include <sys/socket.h>

#include "platform/clock.h"

/* How soon to ask again after -EAGAIN. */
#define RESOLVER_PATIENCE (20 * MILLISECOND)

struct address {
    struct sockaddr_storage socket;
    socklen_t length;
};

struct resolver *resolver_create(const char *host, int port);
void resolver_destroy(struct resolver *resolver);

/*
 * The address to try now. Returns -EAGAIN while the first look-up runs, and -ENXIO if the name is
 * unknown, in which case it is looked up again.
 */
int resolver_address(struct resolver *resolver, struct address *address);

/* After a failed connection: moves to the host's next address, and looks up again after the last.
 */
void resolver_advance(struct resolver *resolver);
