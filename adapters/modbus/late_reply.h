/*
 * Requests that were given up on, and whose replies may still come. An RTU reply says neither
 * which request it answers nor, for a read, which address it is of. Pure.
 */
#pragma once

#include "adapters/transport/transport.h"

/* Of one unit. Starts zeroed. */
struct late_reply {
    struct transfer last; /* that was given up on */
    nanos last_until;
    nanos others_until; /* of earlier ones, which are not kept */
};

/* `transfer` has been given up on, and its reply may come up to `until`. */
void late_reply_expect(struct late_reply *late, const struct transfer *transfer, nanos until);

/* Whether `transfer` is the last one again, and a stop: an answer to either is then as good. */
bool late_reply_is_for_same_stop(const struct late_reply *late, const struct transfer *transfer,
                                 nanos now);

/* Whether a reply that fits `transfer` may in truth answer an earlier request. */
bool late_reply_may_be(const struct late_reply *late, const struct transfer *transfer,
                       const uint8_t *reply, size_t length, nanos now);
