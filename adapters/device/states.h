/*
 * The states of a device, and the events that lead from one to the next. They form two machines,
 * because a stop can come at any point of the way to being ready, and must not lose that place.
 * docs/safety.md draws both.
 */
#pragma once

/* How far the device is from taking a setpoint or a motion command. */
enum readiness {
    READINESS_IDENTIFYING, /* nothing is written */
    READINESS_FIRST_STOP,  /* a drive may still hold the setpoint of an earlier link */
    READINESS_SETTING_UP,
    READINESS_DISABLED, /* it waits until motion is allowed */
    READINESS_ENABLING,
    READINESS_ENABLED,
};

enum readiness_event {
    ON_IDENTIFIED,
    ON_FIRST_STOP_DONE,
    ON_SETUP_DONE,
    ON_MOTION_ALLOWED,
    ON_MOTION_BLOCKED,
    ON_ENABLE_DONE,
    ON_DISABLED,  /* by our immediate stop, or as it shows */
    ON_RESTARTED, /* it shows that it needs its set-up */
    ON_LOST,
};

/* What the device has been told to do, and how far it has got. */
enum motion_state {
    MOTION_FREE, /* no drive, and under no stop: it does as commands tell it */
    MOTION_DRIVING,
    MOTION_RAMPING,    /* a gentle stop, for a drive that has no ramp of its own */
    MOTION_STOPPING,   /* the stop is written until it is acknowledged */
    MOTION_CONFIRMING, /* and then repeated until rest is seen */
    MOTION_STOPPED,
    MOTION_RELEASING, /* its reset is being written */
    MOTION_REREADING, /* until then, the e-stop that it last reported is still our own */
};

enum motion_event {
    ON_SETPOINT,
    ON_COMMAND, /* a write or action that can move it */
    ON_RAMP,
    ON_STOP,
    ON_ACKNOWLEDGED,
    ON_REST,
    ON_MOVEMENT, /* against a stop */
    ON_RELEASE,
    ON_RESET_WRITTEN,
    ON_REREAD,
    ON_NOTHING_TO_STOP, /* in place of a stop, for a device that has none */
};

/* An event that means nothing in a state leaves it as it is. */
enum readiness readiness_after(enum readiness state, enum readiness_event event);
/* Likewise. In particular, only ON_ACKNOWLEDGED leads out of MOTION_STOPPING. */
enum motion_state motion_after(enum motion_state state, enum motion_event event);
