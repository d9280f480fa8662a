/*
 * The writing side of one device: carries out its order with the writes that its profile gives for
 * driving, stopping and releasing. No I/O and no clock.
 */
#pragma once

#include "adapters/cursor.h"
#include "adapters/poller.h"
#include "adapters/rest.h"
#include "schema/order.h"

enum task {
    TASK_NONE,
    TASK_STOP,
    TASK_PARK,
    TASK_DRIVE,
    TASK_SETUP,
    TASK_RELEASE
};

struct actuator {
    struct poller *poller;
    const struct profile *profile;
    struct order order;

    /* The sequence being written. A reply to an earlier round means nothing. */
    enum task task;
    const struct sequence *writes;
    struct cursor cursor;
    uint32_t round;
    bool in_flight;
    nanos written_at;
    nanos beat; /* when a streamed drive is due its next write */

    /* Stopping. */
    bool immediate; /* stays set until a release: a gentle stop could undo it */
    bool cut_off;   /* so does this */
    bool stirred;   /* the device may have been set moving since the last stop */
    bool owed;      /* the stop has not been acknowledged */
    bool greeted;   /* one has been since the device was last lost */
    unsigned failed_stops;
    nanos stop_at;
    nanos acknowledged_at;
    struct rest rest;
    struct wheels ramp_from;
    nanos ramp_ends; /* NEVER unless a gentle stop is being ramped here */

    /* Driving. */
    struct sequence drive;
    struct wheels setpoint; /* the last one written; zero after a stop */
    struct wheels target;   /* the ordered one that it was on its way to */
    nanos driven_at;
    uint32_t void_serial; /* this setpoint is never written again */
    uint32_t failed_setpoints;

    /* Setting up. */
    bool set_up;                /* since the device was last lost */
    bool unsettled;             /* the device shows that it needs its set-up */
    struct cursor setup_cursor; /* its steps go out one by one, between those of a stream */
    nanos setup_at;

    /* Releasing. */
    bool rereading;
    uint32_t reset;
    bool reset_failed;
    nanos release_at;
};

void actuator_init(struct actuator *actuator, struct poller *poller);
void actuator_free(struct actuator *actuator);

/* Call before each choice of what to send: it is the last check of epoch and expiry. */
void actuator_update(struct actuator *actuator, const struct order *order, nanos now);

/* When actuator_update() must run next, whether or not the link is free. */
nanos actuator_deadline(const struct actuator *actuator);

/* When it next has something to write, and how urgently. */
nanos actuator_due(const struct actuator *actuator, enum urgency *urgency);
void actuator_take(struct actuator *actuator, struct transfer *transfer, nanos now);
void actuator_finish(struct actuator *actuator, const struct transfer *transfer,
                     enum outcome outcome, nanos now);

/* The device, or its link, has gone or come back. */
void actuator_lose(struct actuator *actuator);
void actuator_regain(struct actuator *actuator);

/* A block was read. */
void actuator_observe(struct actuator *actuator, nanos now);

/* Something else was written that can cause motion. */
void actuator_stir(struct actuator *actuator);

struct progress actuator_progress(const struct actuator *actuator);
