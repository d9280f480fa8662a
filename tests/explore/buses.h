/*
 * Takes the place of adapters/bus.c and the transports: the real dispatcher in simulated time, on a
 * line that carries one request at a time to a device of the world. Like a bus thread, it runs the
 * dispatcher only when a reply, an order or the dispatcher's own deadline comes.
 */
#pragma once

#include "adapters/bus/dispatcher.h"
#include "tests/explore/world.h"

#define JOBS_WAITING_MAX 2

struct bus {
    struct dispatcher dispatcher;
    enum machine machine;
    struct order for_drive, for_others;
    struct job *jobs[JOBS_WAITING_MAX];
    size_t job_count;
    bool halted;
    nanos wakes_at;

    struct transfer transfer;
    enum outcome outcome;
    nanos ends_at; /* NEVER unless the transfer is in flight */
};

/* Does one thing. False if there is nothing to do before bus_deadline(). */
bool bus_work(struct bus *bus);
nanos bus_deadline(const struct bus *bus);

/* Closes the link, with whatever is in flight, and opens it again. */
void bus_reconnect(struct bus *bus);
