/*
 * Judges a CAN bus by its error frames and its controller's state. It belongs to one link and its
 * thread. No clock, and no I/O but the log.
 */
#pragma once

#include <linux/can.h>

#include "adapters/transport/can_status.h"
#include "platform/log.h"

/* CAN_ERR_CNT, which headers before Linux 6.0 lack. */
#define ERROR_HAS_COUNTS 0x200U

/* Errors have lasted once they have come for this long, without a pause of ERRORS_PAUSE. */
#define ERRORS_LAST SECOND
#define ERRORS_PAUSE (250 * MILLISECOND)

struct health {
    const char *bus;
    struct can_status *status;
    bool bus_off; /* since the link was opened, even if the controller has restarted itself */
    bool lasting; /* the run of errors that ends at `quiet_at` has lasted */
    bool failing; /* and one of them came since the link was opened */
    nanos errors_since;
    nanos quiet_at;
    const char *last_error;
    struct log_limit error_log;
    struct log_limit state_log;
};

/* `bus` is its name. That and `status`, which it keeps up to date, must outlive it. */
void health_init(struct health *health, const char *bus, struct can_status *status);
/* Clears `bus_off` and `failing`, and forgets the controller's state. */
void health_link_opened(struct health *health, nanos now);

/* `frame` is laid out as in <linux/can/error.h>. */
void health_note_error(struct health *health, const struct canfd_frame *frame, nanos now);
/* What the controller says of itself. Logs a change to or from a state of error. */
void health_note_controller(struct health *health, struct controller controller, nanos now);
/* Counts `frames` more that were lost before they could be read. It may be 0. */
void health_note_overflows(struct health *health, uint64_t frames, nanos now);

/* Whether errors have lasted, and it is too early to say that they have ended. */
bool health_errors_persist(const struct health *health, nanos now);
