/* The warnings that answer a message: the newest of each kind, for a time. */
#pragma once

#include "gatewayd/vda5050/parser.h"
#include "platform/clock.h"

enum notice {
    NOTICE_ORDER,
    NOTICE_ACTIONS,
    NOTICE_CANCEL,
    NOTICES
};

/* Starts zeroed, but for `span`. */
struct notices {
    nanos span;
    json_t *errors[NOTICES];
    nanos until[NOTICES];
    uint64_t version; /* steps with each change */
};

void notices_free(struct notices *notices);

void notices_reject_order(struct notices *notices, const struct order_outline *order, nanos now);
void notices_reject_actions(struct notices *notices, const char *problem, nanos now);

/* Also ends the rejection of an order. `action_id` may be NULL. */
void notices_cancel(struct notices *notices, const char *action_id, nanos now);

void notices_expire(struct notices *notices, nanos now);
