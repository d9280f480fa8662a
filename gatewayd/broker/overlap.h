/*
 * A reload that changes a connection's settings keeps the previous connection open beside the new
 * one, until that has come up or failed to, so that nothing sent meanwhile is missed. It belongs to
 * the thread that runs both.
 */
#pragma once

#include "gatewayd/broker/broker.h"

/* While there are two connections, the thread looks at each in turn, this often. */
#define OVERLAP_POLL MILLISECOND

/* Starts zeroed, which is no overlap. */
struct overlap {
    struct broker *previous; /* or NULL */
    bool is_superseded;      /* the owner sets it when the new one has come up, or failed to */
};

/*
 * Takes over `previous`. What it receives still goes to `listener`, but it no longer reconnects,
 * and nobody is told of its coming and going.
 */
void overlap_begin(struct overlap *overlap, struct broker *previous,
                   struct broker_listener listener);

/* Serves the previous connection without waiting. True once it is no longer needed. */
bool overlap_run(struct overlap *overlap, const struct wakeup *wakeup);

/* Closes the previous connection, if there is one. */
void overlap_end(struct overlap *overlap);
