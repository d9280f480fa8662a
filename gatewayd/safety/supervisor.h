/*
 * Decides whether the vehicle may move. A pure state machine: the time and an event go in, and a
 * verdict and the two orders come out. It has no I/O, no clock, no allocation and no text.
 * The struct is open so that it can be read and copied; only these functions change it.
 */
#pragma once

#include "gatewayd/safety/overspeed.h"
#include "schema/model/order.h"
#include "schema/model/refusal.h"

#define SOURCES_MAX 32
#define NO_SOURCE (-1)

enum status {
    STATUS_E_STOPPED,
    STATUS_ERROR,
    STATUS_MOVING,
    STATUS_STOPPED,
    STATUS_IDLE
};

/* LINGERS: past the threshold's far side, but not yet at `clear_at`. */
enum truth {
    TRUTH_FALSE,
    TRUTH_LINGERS,
    TRUTH_TRUE,
    TRUTH_UNKNOWN
};

/* What the devices say, boiled down. */
struct readings {
    bool reported[CAUSE_FIRST_RULE]; /* DEVICE_LOST included */
    bool unheard[CAUSE_FIRST_RULE];  /* a device reported it, and has been silent on it since */
    enum truth rules[RULES_MAX];
    double battery_percent; /* NaN if unknown */
    struct motion measured; /* likewise */
    bool moving;
    struct progress drive;
    bool others_hold_estop; /* one that is required has not been released from ours */
    bool others_may_move;   /* during a reset: one under a stop has not been seen at rest since */
    bool reset_ended;       /* in every device, for the orders in force */
    bool reset_failed;
};

struct drive_request {
    int source;
    int priority;         /* 0 and up */
    enum drive_form form; /* in which it was given */
    struct motion motion;
    nanos ttl;      /* 0 for none */
    nanos age;      /* by its stamp */
    bool overtaken; /* by a newer drive of its source */
};

/* A read, write or action. */
struct job_request {
    bool motion;
    bool forbids_driving; /* until it ends */
    nanos age;
};

struct verdict {
    enum refusal refusal;
    int cause; /* that stands in the way, or NO_CAUSE */
    bool limited;
};

struct cause_state {
    bool active;
    bool latched;
    bool present; /* its condition holds now */
};

/* Whether the battery counts as below one threshold. */
struct gauge {
    bool known;
    bool below;
    nanos contradicted_since;
};

enum reset_phase {
    RESET_NONE,
    RESET_WAITING,
    RESET_RUNNING
};

struct supervisor {
    const struct policy *policy;
    struct order drive;
    struct order others;

    struct readings readings;
    struct cause_state causes[CAUSES_MAX];
    nanos rule_holds_since[RULES_MAX];
    nanos newest_latch;
    struct gauge critical_gauge, low_gauge;
    nanos battery_reset_at; /* when to clear the battery error in the drive */
    struct overspeed overspeed;
    bool paused;
    bool latches_unsaved;

    uint32_t stop_number; /* of the latest stop of all devices */
    bool stop_in_force;   /* no motion has been accepted since */
    nanos outdated_at;    /* what was sent before this moves nothing */
    unsigned blocking_jobs;

    int driver;
    int priority;     /* of the last accepted drive */
    nanos held_until; /* against lower priorities, even at a standstill */
    bool has_ttl;
    nanos armed_until[SOURCES_MAX];

    bool stopped;
    bool rolling;         /* it was driving, and has not been seen at rest since */
    uint32_t drive_ended; /* the epoch of the stop that ended the driving */
    nanos rest_by;

    enum reset_phase reset;
    nanos reset_by;
    struct verdict reset_verdict; /* of the last one, once `reset` is RESET_NONE again */

    bool shutting_down;
    uint32_t stops_before_shutdown;
};

/* With `devices_unread`, DEVICE_LOST stands until the first readings say otherwise. */
void supervisor_init(struct supervisor *supervisor, const struct policy *policy,
                     bool devices_unread);

/* The last run ended in a stop, so what was sent before this one began moves nothing. */
void supervisor_start(struct supervisor *supervisor, nanos now);

/* Latches a cause that no reading shows, such as one left by the last run. */
void supervisor_latch(struct supervisor *supervisor, int cause, nanos now);

/* Raises one that was in force before a reload or a restart. It lasts until readings end it. */
void supervisor_resume_cause(struct supervisor *supervisor, int cause, nanos now);

/* For a reload: the stop in force and its number, and who holds the vehicle. */
void supervisor_inherit(struct supervisor *supervisor, const struct supervisor *predecessor,
                        nanos now);

/* New readings; call it at supervisor_deadline() too, and before each command. */
void supervisor_observe(struct supervisor *supervisor, const struct readings *readings, nanos now);
nanos supervisor_deadline(const struct supervisor *supervisor);

struct verdict supervisor_drive(struct supervisor *supervisor, const struct drive_request *request,
                                nanos now);

/* Whether anything may move at all. */
struct verdict supervisor_permit(const struct supervisor *supervisor);
/* Whether the job may run, under the orders' `permit`. If it then does, say when it begins and
 * ends. */
struct verdict supervisor_check_job(const struct supervisor *supervisor,
                                    const struct job_request *request, nanos now);
void supervisor_begin_job(struct supervisor *supervisor, const struct job_request *request);
void supervisor_end_job(struct supervisor *supervisor, const struct job_request *request);

void supervisor_estop(struct supervisor *supervisor, nanos now);
void supervisor_stop(struct supervisor *supervisor, nanos now);

/* A zero drive that was refused, for whatever reason. */
void supervisor_refused_zero(struct supervisor *supervisor, int source, nanos now);

/* If it is accepted and `reset` is not RESET_NONE afterwards, the outcome is yet to come. */
struct verdict supervisor_reset(struct supervisor *supervisor, nanos stamped_at, nanos now);

void supervisor_pause(struct supervisor *supervisor, bool paused, nanos now);
void supervisor_note_unsaved(struct supervisor *supervisor, bool unsaved, nanos now);
void supervisor_lose_broker(struct supervisor *supervisor, nanos now);

/* The number is about to stand for another source. Never the driver's. */
void supervisor_forget(struct supervisor *supervisor, int source);

/* Stops every device, for good. */
void supervisor_shut_down(struct supervisor *supervisor, nanos now);

/* The shutdown can wait no longer: what has not confirmed its stop gets the harshest that it has.
 */
void supervisor_escalate(struct supervisor *supervisor, nanos now);

enum status supervisor_status(const struct supervisor *supervisor);
const char *status_name(enum status status);
