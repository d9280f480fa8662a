/*
 * Which reasons to stop, slow down or warn are in force. This only keeps the record: the supervisor
 * decides when one is raised, and stops the vehicle for it. Pure, and part of the supervisor.
 */
#pragma once

#include "gatewayd/safety/policy.h"

struct cause_state {
    bool active;  /* it is in force */
    bool latched; /* and stays so until a reset */
    bool present; /* its condition holds now */
};

struct causes {
    const struct policy *policy;
    struct cause_state of[CAUSES_MAX];
    nanos newest_latch; /* when one was last latched */
};

/* Puts a cause in force. A latch that it has already stays. */
void causes_activate(struct causes *causes, int cause, bool latches, nanos now);

/* Ends those that are neither present nor latched; but with `keeps_immediate`, no immediate stop.
 */
void causes_end_absent(struct causes *causes, bool keeps_immediate);

/* Ends every latched cause, as a reset does. */
void causes_clear_latches(struct causes *causes);

/* An active cause that is neither only waits for its stop to be released. */
bool causes_is_latched_or_present(const struct causes *causes, int cause);

/* The lowest that the rules in force set; infinite where there is none. */
struct twist causes_speed_limit(const struct causes *causes);

/* ---- Each of these returns the first such in the order of cause.h, or NO_CAUSE. ---- */

/* In force, and blocks motion. PAUSED comes last. */
int causes_find_blocking(const struct causes *causes);

/* Latched, and blocks motion. */
int causes_find_latched_blocking(const struct causes *causes);

/* Latched, whatever it does. */
int causes_find_latched(const struct causes *causes);

/* Latched, and its condition still holds. */
int causes_find_latched_present(const struct causes *causes);

/* A rule in force that limits the speed. */
int causes_find_limiting(const struct causes *causes);
