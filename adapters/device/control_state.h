/*
 * All that is kept of one device, what follows from it, and the events that move its two machines.
 * Pure, and for the files of this folder only; others use control.h.
 */
#pragma once

#include "adapters/device/cursor.h"
#include "adapters/device/rest.h"
#include "adapters/device/states.h"
#include "schema/model/order.h"

/* Only a release lowers it below immediate: on some devices a gentle stop would undo an e-stop. */
enum stop_level {
    STOP_NONE,
    STOP_GENTLE,
    STOP_IMMEDIATE,
    STOP_CUTOFF,
};

enum task {
    TASK_NONE,
    TASK_STOP,
    TASK_PARK,
    TASK_DRIVE,
    TASK_PREPARE, /* one step of the set-up, or of enabling */
    TASK_RELEASE
};

/* The sequence that is being written. */
struct writing {
    enum task task;
    const struct sequence *writes;
    struct cursor cursor;
    uint32_t generation; /* a reply to an earlier one means nothing */
    uint32_t epoch;      /* of the order when it began */
    bool in_flight;
    nanos sent_at;
};

/* The set-up, or enabling. Its steps go out one by one, between those of a stream. */
struct preparation {
    struct cursor cursor;
    nanos due;
    nanos read_asked_at; /* before enabling, or 0 */
    nanos waits_until;   /* after enabling, or 0 */
    bool granted;        /* one try under an e-stop, by a reset */
    bool allowed;
    bool written;
};

struct stopping {
    enum stop_level level;
    nanos due; /* while it is not acknowledged */
    unsigned failures;
    uint32_t acknowledged_epoch;
    nanos acknowledged_at;
    bool runs_on;       /* that command was not one that ends by itself */
    bool may_be_moving; /* by a command, or when it was lost */
};

struct driving {
    struct sequence writes;
    struct axes setpoint; /* the last one written; zero after a stop */
    struct axes target;   /* the ordered one that it was on its way to */
    struct axes ramp_from;
    nanos written_at;
    nanos stream_due;        /* when a streamed drive is due its next write */
    uint32_t dropped_serial; /* this setpoint is never written again */
    uint32_t failures;
};

struct releasing {
    uint32_t reset; /* the last one that ended */
    bool failed;
    nanos due;
    nanos rest_asked_at; /* a reset counts only rest that is seen after this */
};

struct control {
    const struct profile *profile;
    const struct image *image; /* the poller's */
    struct sequence enable_writes;
    struct order order;

    enum readiness readiness;
    enum motion_state motion;
    nanos motion_since;

    struct writing writing;
    struct preparation preparation;
    struct stopping stop;
    struct driving drive;
    struct releasing release;
    struct rest rest;
    struct lease lease;
    uint32_t expired_leases;
    nanos read_due;
};

bool control_is_drive(const struct control *control);
bool control_is_online(const struct control *control);
bool control_holds_estop(const struct control *control);
bool control_is_driven(const struct control *control);
bool control_is_releasing(const struct control *control);

/* No setpoint, stop or release is under way, so something new may begin. */
bool control_is_idle(const struct control *control);

bool control_has_setpoint(const struct control *control);

/* The newest stop has yet to be written, or to be acknowledged. */
bool control_stop_is_due(const struct control *control);

enum stop_status control_stop_status(const struct control *control);

/* Of a device that cannot show rest, a move that ends by itself is taken to have ended. */
bool control_may_run_on(const struct control *control);

/* It is under a stop, and has not been seen at rest since the newest reset was asked for. */
bool control_rest_is_unconfirmed(const struct control *control);

/* Each drops the sequence that was being written. */
void control_begin_writing(struct control *control, enum task task, const struct sequence *writes);
void control_end_writing(struct control *control);

/* Each looks the event up in its table, and does what goes with entering a state. */
void control_readiness_event(struct control *control, enum readiness_event event);
void control_motion_event(struct control *control, enum motion_event event, nanos now);
void control_raise_stop_level(struct control *control, enum stop_level level);
