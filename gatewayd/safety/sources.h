/*
 * Who may drive: who is driving, who has sent a neutral, and whose priority holds the vehicle. A
 * source is a number from source_table.h. Pure, and part of the supervisor.
 *
 * A neutral is a zero drive. It shows that a stick is centred, so motion never resumes by itself.
 */
#pragma once

#include "gatewayd/safety/policy.h"
#include "schema/model/refusal.h"

#define SOURCES_MAX 32
#define NO_SOURCE (-1)

/* Starts zeroed, but for `driver`. */
struct sources {
    int driver;       /* or NO_SOURCE */
    int priority;     /* of the last accepted drive */
    nanos held_until; /* against lower priorities, even at a standstill */

    /* NO_NEUTRAL; or NEVER while it stands; or a time, after a ttl has run out. */
    nanos neutral_until[SOURCES_MAX];
};

#define NO_NEUTRAL 0

/* The sender of a drive. */
struct claim {
    int source;
    int priority; /* 0 and up */
};

/* ACCEPTED unless another source, or a higher priority, has the vehicle. Changes nothing. */
enum refusal sources_arbitrate(const struct sources *sources, struct claim claim, bool is_zero,
                               nanos now);

/* Whether its setpoint may follow. */
bool sources_has_neutral(const struct sources *sources, int source, nanos now);

/* Whether someone drives, or would drive on with their next command since only a ttl has run out.
 */
bool sources_are_in_use(const struct sources *sources, nanos now);

/* An accepted zero. If it takes the vehicle over, everyone else needs a new neutral. */
void sources_take_zero(struct sources *sources, const struct policy *policy, struct claim claim,
                       nanos now);

/* An accepted setpoint, whose source becomes the driver. */
void sources_take_setpoint(struct sources *sources, const struct policy *policy, struct claim claim,
                           nanos now);

/* A zero that was refused. It is no neutral, and ends one that was lasting only by grace. */
void sources_take_refused_zero(struct sources *sources, int source);

/* The driver's ttl ran out at `expired_at`. It is late rather than gone, for a moment longer. */
void sources_grant_grace(struct sources *sources, nanos expired_at);

/* That source needs a new neutral. */
void sources_revoke_neutral(struct sources *sources, int source);

/* Every source does. */
void sources_revoke_neutrals(struct sources *sources);
