/* The warnings that answer a message: the newest of each kind, for a time. Pure. */
#pragma once

#include "gatewayd/vda5050/parser.h"
#include "platform/clock.h"

enum warning {
    WARNING_ORDER,
    WARNING_ACTIONS,
    WARNING_CANCEL,
    WARNINGS
};

/* Starts zeroed, but for `span`. */
struct warnings {
    nanos span;
    json_t *errors[WARNINGS];
    nanos until[WARNINGS];
    uint64_t version; /* steps with each change */
};

/* Leaves it empty. */
void warnings_free(struct warnings *warnings);

/* Every order is rejected: as invalid if it has a problem, and otherwise as not supported. */
void warnings_reject_order(struct warnings *warnings, const struct vda_order *vda_order, nanos now);

/* For a problem of a message as a whole. */
void warnings_reject_actions(struct warnings *warnings, const char *problem, nanos now);

/* Also ends the rejection of an order. `action_id` may be NULL. */
void warnings_cancel(struct warnings *warnings, const char *action_id, nanos now);

/* Withdraws those whose time is up. */
void warnings_expire(struct warnings *warnings, nanos now);
