/*
 * The physical world around the gateway: a cart and a lift with inertia, the senders, and the
 * network between them. It knows nothing of the gateway, and uses none of its code.
 */
#pragma once

#include <stdbool.h>

#include "platform/clock.h"

/* As the gateway is configured. */
#define POLL_PERIOD (250 * MILLISECOND)
#define STALE_AFTER (3 * POLL_PERIOD)
#define WATCHDOG SECOND
#define TTL (500 * MILLISECOND)
#define PRIORITY_HOLD SECOND
#define HEAT_DELAY (500 * MILLISECOND)
#define HEAT_LIMIT 60
#define HEAT_CLEAR_AT 50
#define MAX_RPM 200
#define ZONE_RPM 50

#define DRIVE_RPM 150

enum machine {
    CART, /* the drive, with the battery and the points of the rules */
    LIFT, /* not required, and with a button */
    MACHINES
};

/* The values of the register `command`. */
enum instruction {
    DO_PARK,
    DO_MOVE,
    DO_STOP,
    DO_ESTOP,
    DO_CUTOFF,
    DO_RESET,
    DO_ENABLE,
};

/* The input registers. */
enum input {
    IN_SPEED,
    IN_ESTOPPED,
    IN_BUTTON = IN_ESTOPPED, /* of the lift */
    IN_ENABLED,
    IN_BATTERY,
    IN_BATTERY_ERROR,
    IN_HEAT,
    IN_TILTED,
    IN_ZONE,
    INPUTS
};

/* What the search may change at any time. All is well while each is 0. */
enum disturbance {
    CART_PUSHED, /* in rpm */
    CART_DEAF,   /* it acknowledges a gentle stop, and drives on */
    CART_MUTE,
    CART_REFUSES,     /* every write */
    CART_BUS_STALLED, /* its thread gets no time, so orders pile up */
    LIFT_PUSHED,
    LIFT_MUTE,
    BUTTON_PRESSED,
    BATTERY_READS, /* in percent; 0 for a charged one */
    HEAT,
    TILTED,
    IN_SLOW_ZONE,
    BUSES_SLOW,
    BROKER_AWAY,
    PAUSE_ASKED,
    DISTURBANCES
};

struct motor {
    int commanded; /* by the last write that it took */
    int target;    /* the same, unless it is deaf or not enabled */
    int rpm;
    enum instruction held_by; /* DO_ESTOP, DO_CUTOFF, or else DO_PARK */
    bool enabled;
};

/* The operator has a priority, and the other two have none. */
enum sender {
    PLANNER,
    RIVAL,
    OPERATOR,
    SENDERS
};

enum message_kind {
    SEND_ZERO,
    SEND_DRIVE,
    SEND_RESET,
    SEND_LIFT,
    SEND_STOP,
    SEND_ESTOP,
    MESSAGE_KINDS
};

enum ttl_form {
    WITHOUT_TTL,
    WITH_TTL,
    WITH_WRONG_TTL
};

struct message {
    enum message_kind kind;
    enum sender sender;
    enum ttl_form ttl;
    nanos sent_at; /* 0 for no message */
    int64_t stamp;
};

/* How this vehicle is built. Constant in a search. */
struct build {
    bool needs_enable;
    bool needs_ramp;
    bool stamps_ticks;
    bool was_killed; /* the last run of the gateway */
    nanos stop_timeout;
};

struct world {
    struct build build;
    nanos now;
    int disturbances[DISTURBANCES];
    struct motor motors[MACHINES];
    bool battery_error;
    struct message delayed[MESSAGE_KINDS]; /* the network holds one of each kind */
};

/* The motors change their speed once in each poll period. Returns when they do next. */
nanos world_next_step(const struct world *world);
void world_step(struct world *world);

int world_speed(const struct world *world, enum machine machine);
bool world_is_mute(const struct world *world, enum machine machine);
bool world_takes_writes(const struct world *world, enum machine machine);
void world_write(struct world *world, enum machine machine, enum instruction instruction, int rpm);
void world_read(const struct world *world, enum machine machine, int inputs[INPUTS]);
