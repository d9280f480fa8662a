/*
 * One device's life: carries out its order with the writes that its profile gives for setting up,
 * enabling, driving, stopping and releasing. It turns orders, samples and replies into the events
 * of states.h, and says what each state writes.
 *
 * Pure: no I/O and no clock, and only control_init() allocates. It belongs to its bus's thread.
 */
#pragma once

#include "adapters/device/cursor.h"
#include "adapters/device/rest.h"
#include "adapters/device/states.h"
#include "schema/order.h"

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
    uint32_t round; /* a reply to an earlier one means nothing */
    uint32_t epoch; /* of the order when it began */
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
    bool may_be_moving; /* by a command, or when it was lost */
};

struct driving {
    struct sequence writes;
    struct wheels setpoint; /* the last one written; zero after a stop */
    struct wheels target;   /* the ordered one that it was on its way to */
    struct wheels ramp_from;
    nanos written_at;
    nanos beat;           /* when a streamed drive is due its next write */
    uint32_t void_serial; /* this setpoint is never written again */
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
    enum motion motion;
    nanos motion_since;

    struct writing writing;
    struct preparation preparation;
    struct stopping stop;
    struct driving drive;
    struct releasing release;
    struct rest rest;
    struct lease lease;
    uint32_t lapses;
    nanos read_due;
};

/* `image` must outlive it. */
void control_init(struct control *control, const struct image *image);
void control_free(struct control *control);

/* Before the first update: takes over what an earlier run has left in the device. */
void control_inherit(struct control *control, const struct progress *progress);

/* Call before each choice of what to send: it is the last check of epoch and expiry. */
void control_update(struct control *control, const struct order *order, nanos now);

/* When control_update() must run next, whether or not the link is free. */
nanos control_deadline(const struct control *control);

/* True once each time that it needs the device's safety blocks read ahead of their schedule. */
bool control_take_read(struct control *control, nanos now);

/* When it next has something to write, and how urgently. */
nanos control_due(const struct control *control, enum urgency *urgency);
void control_take(struct control *control, struct transfer *transfer, nanos now);
void control_finish(struct control *control, const struct transfer *transfer, enum outcome outcome,
                    nanos now);

/* The device has gone, or answers again, or its link has been opened. */
void control_lose(struct control *control, nanos now);
void control_regain(struct control *control, nanos now);
void control_link_opened(struct control *control);

/* A block was read. */
void control_observe(struct control *control, nanos now);

/* It may be moving, and its stop cannot be written, or confirmed, until a probe has found it. */
bool control_needs_finding(const struct control *control);

/* Whether a write or an action may go out now, and that one does. */
bool control_admits_command(const struct control *control, bool motion);
void control_note_command(struct control *control, bool motion, struct lease lease, nanos now);

struct progress control_progress(const struct control *control);
