/*
 * A reset: wait for rest, clear the devices, read them again, and only then drop the latches. This
 * is the state machine; the supervisor carries out the step that it returns. Pure.
 */
#pragma once

#include "gatewayd/safety/causes.h"
#include "gatewayd/safety/readings.h"
#include "gatewayd/safety/verdict.h"

enum reset_phase {
    RESET_NONE,
    RESET_WAITING, /* for everything to be seen at rest */
    RESET_RUNNING  /* the devices are being cleared, and read again */
};

/* Starts zeroed. */
struct reset {
    enum reset_phase phase;
    nanos deadline;         /* of the phase */
    struct verdict verdict; /* of the last one, once the phase is RESET_NONE again */
};

enum reset_step {
    RESET_STEP_NONE,
    RESET_STEP_CLEAR_DEVICES,
    RESET_STEP_SUCCEEDED, /* the latches may go */
    RESET_STEP_FAILED,    /* every latch stays, and its stop must be sent again */
};

/* Enters RESET_WAITING. */
void reset_begin(struct reset *reset, const struct policy *policy, nanos now);

/* Call it after every event. `all_rest` must be by samples from after reset_begin(). */
enum reset_step reset_advance(struct reset *reset, const struct causes *causes,
                              const struct readings *readings, bool all_rest, nanos now);

/* Ends it from outside, as RESET_STEP_FAILED does. */
void reset_abort(struct reset *reset, struct verdict verdict);
