/*
 * Host names without blocking: a name is looked up on a thread of its own. A resolver has a lock of
 * its own, which is never held during a look-up, and under which no other is taken.
 */
#pragma once

#include <sys/socket.h>

#include "platform/clock.h"

/* How soon to ask again after -EAGAIN. */
#define RESOLVER_PATIENCE (20 * MILLISECOND)

struct address {
    struct sockaddr_storage socket;
    socklen_t length;
};

/* Starts the first look-up. A numeric address needs none, and gets no thread. */
struct resolver *resolver_create(const char *host, int port);
/* Does not wait for a look-up that is under way. */
void resolver_destroy(struct resolver *resolver);

/*
 * The address to try now. Returns -EAGAIN while the first look-up runs, and -ENXIO if the name is
 * unknown, in which case it is looked up again.
 */
int resolver_address(struct resolver *resolver, struct address *address);

/* After a failed connection: moves to the next address, and looks up again after the last. */
void resolver_advance(struct resolver *resolver);
