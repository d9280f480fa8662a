/*
 * A second connection, with a thread of its own, that hears only stop and estop. A broker has one
 * queue for each connection, so no other traffic is ever ahead of them here. The gateway works
 * without it, and says so. These functions are for the MQTT thread.
 */
#pragma once

#include <pthread.h>
#include <stdatomic.h>

#include "gatewayd/broker/broker.h"
#include "gatewayd/commands/stops.h"

#define ACCOUNT_SIZE 1024

enum stop_phase {
    STOPS_CLOSED,
    STOPS_OPENING,
    STOPS_UP,
    STOPS_ENDED, /* by the broker; `problem` says how */
};

struct stop_connection {
    /* Shared with its thread, without a lock: that writes `problem` before it sets STOPS_ENDED. */
    struct stops *stops;
    struct broker *broker; /* the thread's, while there is one */
    pthread_t thread;
    struct wakeup wakeup;
    atomic_bool closing;
    _Atomic enum stop_phase phase;
    _Atomic nanos phase_began;
    char problem[MESSAGE_SIZE];

    /* The MQTT thread's alone. */
    nanos opened_at;
    nanos retry_at;
    nanos retry_delay;
    nanos suspected_at;      /* when the main connection ended just as this one began, or 0 */
    int suspected_evictions; /* in a row */
    nanos main_back_at;      /* after that, or 0 */
    char single_connection_account[ACCOUNT_SIZE]; /* that the broker allows only one connection, or
                                                     empty */
    bool settled; /* it has had its chance since the main connection came up */
    bool warned;
};

/* It is closed until stop_connection_run(). */
void stop_connection_init(struct stop_connection *connection, struct stops *stops);

/* Ends its thread. From then on stops come only by the main connection. */
void stop_connection_free(struct stop_connection *connection);

/* For a reload to other settings: closes it, to be opened anew. */
void stop_connection_restart(struct stop_connection *connection);

/* While `main` is up: opens it beside that one, and keeps it so. Returns when to call it next. */
nanos stop_connection_run(struct stop_connection *connection, const struct config *config,
                          const struct broker *main, nanos now);

/* The main connection, or an attempt at it, has ended. */
void stop_connection_lose_main(struct stop_connection *connection, bool was_up, nanos now);

/* stops_check_route() for either connection, on the thread of that. Returns when it is next due. */
nanos stop_connection_check_route(struct stops *stops, enum route route, struct broker *broker,
                                  nanos now);
