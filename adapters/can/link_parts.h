/* What link.c needs of sender.c. */
#pragma once

#include "adapters/can/link.h"

/* Tries again what found no room. Fails if a frame has not left in time. */
int sender_service(struct can_link *can, bool has_unread, nanos now);
nanos sender_deadline(const struct can_link *can, nanos now);

/* The link has closed. */
void sender_abandon(struct can_link *can);
