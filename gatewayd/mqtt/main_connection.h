/*
 * The connection that carries every command and message, and for a while after a reload that
 * changed its settings, the previous one beside it. It keeps `output` pointing at the one to
 * publish on. For the MQTT thread, or the main thread while that is not running.
 */
#pragma once

#include "gatewayd/broker/overlap.h"
#include "gatewayd/mqtt/output.h"

/* Short of this, a connection is closed only once the broker has taken "offline". */
#define GOODBYE_TIMEOUT (500 * MILLISECOND)

struct main_connection {
    struct broker *broker; /* the newest */
    struct output *output;
    struct overlap overlap;
    bool shares_client_id; /* so the broker closes the previous one when the new one logs in */
    nanos close_by;        /* the previous one; NEVER until it has said "offline" */
};

/* Takes over `broker`. `output` must outlive it. */
void main_connection_init(struct main_connection *connection, struct broker *broker,
                          struct output *output);

/* Takes over `broker`. The last one stays in use meanwhile, and reports to `previous_listener`. */
void main_connection_replace(struct main_connection *connection, struct broker *broker,
                             const struct broker_listener *previous_listener);

/* The newest has come up, or failed to: from now on all is published there. */
void main_connection_switch_over(struct main_connection *connection);

/* Whether what is published now goes to a connection that the broker is about to close. */
bool main_connection_awaits_takeover(const struct main_connection *connection);

/* While there is a previous one: serves it without waiting. True if it has now been closed. */
bool main_connection_run_previous(struct main_connection *connection, const struct wakeup *wakeup,
                                  nanos now);

/* At once, if there is one. */
void main_connection_close_previous(struct main_connection *connection);
