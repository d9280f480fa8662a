/* What a device is told to do, and how far it has got. The newest order replaces the last. */
#pragma once

#include "platform/clock.h"
#include "schema/geometry.h"

/* In rpm per second, of the wheels' mean and of half their difference. 0 for no limit. */
struct acceleration {
    double forward;
    double turn;
};

struct order {
    uint32_t epoch; /* each step asks for a stop, before anything else */
    bool immediate;
    bool latched; /* the immediate stop also goes to a device that is only now answering */

    bool cutoff;    /* the immediate stop did not work: take the harshest that the device has */
    bool release;   /* an immediate stop that we left in the device may be undone */
    uint32_t reset; /* each step asks for the device's faults to be cleared, while `release` */

    uint32_t permit; /* a job that can cause motion runs only under the permit it was given */

    uint32_t broker_losses; /* each step stops a device that only a sender would stop */

    uint32_t serial;        /* steps with each accepted setpoint */
    struct wheels setpoint; /* in percent for a drive that takes PWM */
    nanos expires;
    struct acceleration acceleration; /* constant */
};

struct progress {
    bool ready;       /* answering and identified; a drive has also acknowledged a first stop */
    bool needs_setup; /* which keeps it from being ready */
    uint32_t epoch;   /* the last one seen */
    bool stop_due;    /* a stop has yet to be written or acknowledged */
    bool at_rest;     /* the stop was acknowledged, and the wheels have been seen at rest since */
    bool holds_estop;
    bool defies_estop; /* it is not seen to be still under it, which holds up a reset */
    uint32_t reset;    /* the last one ended */
    bool reset_failed;
    uint32_t failed_setpoints;
};

bool order_equals(const struct order *a, const struct order *b);
bool progress_equals(const struct progress *a, const struct progress *b);
