/*
 * Sets up and watches a CAN interface. libsocketcan blocks, so it has a thread of its own, and only
 * netif_destroy() waits for that. It is for one caller, the link. Its lock is private, and nothing
 * blocks or takes another lock under it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "adapters/transport/can_status.h"

/*
 * Starts the thread. `name` must outlive it. With a `bitrate` of 0, whether the interface is up and
 * how fast is left to others.
 */
struct netif *netif_create(const char *name, int bitrate);
/* Joins the thread, and leaves the interface as it is. */
void netif_destroy(struct netif *netif);

/* Readable once netif_prepare() has a result. */
int netif_fd(const struct netif *netif);

/*
 * Makes the interface usable, and leaves it alone if it is. With `purge` it is restarted, which
 * empties its queues, if we are allowed to. Returns -EINPROGRESS to be called again, 0, or a
 * negative errno explained in `why`. After a success the interface is watched.
 */
int netif_prepare(struct netif *netif, bool purge, char *why, size_t why_size);

/* What the thread has last found. False if it has not looked since the last call. */
bool netif_take_controller(struct netif *netif, struct controller *controller);
