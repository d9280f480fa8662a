/*
 * How far we have read what the broker had for us. Its answer to a request queues behind all that
 * came before, so nothing older than an answered request is still on its way. Pure.
 */
#pragma once

#include <stdbool.h>

#include "platform/clock.h"

struct round_trip {
    nanos began_at; /* 0 for none */
    int mid;        /* the packet's id */
};

/* Starts zeroed. */
struct round_trips {
    struct round_trip first, last; /* of those under way; a congested broker may drop any */
    nanos caught_up_to;            /* when the last one that has ended began */
};

/* False while the last one is too young to be presumed lost. */
bool round_trips_may_begin(const struct round_trips *trips, nanos now);

/* The request with that id has gone out. */
void round_trips_begin(struct round_trips *trips, int mid, nanos now);

/* An answer with that id has come. False if it ends neither the first nor the last. */
bool round_trips_end(struct round_trips *trips, int mid);

/* The connection has ended, so none will be answered. */
void round_trips_abandon(struct round_trips *trips);
