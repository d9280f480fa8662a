/*
 * What a vehicle rolls on, and the table of functions that each kind of chassis provides. The kinds
 * are in gatewayd/motion. The table is declared here because a bus thread calls it too.
 *
 * A chassis belongs to the configuration and is constant, so any thread may use it.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#include "platform/clock.h"
#include "schema/model/geometry.h"

#define AXES_MAX 4

/* How the vehicle moves as a whole; or a limit on that, in either direction. */
struct twist {
    double linear;  /* m/s, forward */
    double lateral; /* m/s, to the left */
    double angular; /* rad/s, counter-clockwise */
};

/* A value for each driven wheel, in the order of the kinematics. Those that it lacks are 0. */
struct axes {
    double at[AXES_MAX]; /* rpm, forward; or percent, for a drive that takes PWM */
};

/* How a speed is given: by a sender, or to a drive. */
enum drive_form {
    FORM_TWIST,
    FORM_WHEELS,
    FORM_PWM,
};

struct chassis {
    const struct kinematics *kinematics;
    struct geometry geometry;
    double max_rpm;  /* of any wheel */
    double rest_rpm; /* a wheel that is no faster counts as at rest */
    double max_pwm;  /* percent. 0 unless the drive takes PWM, and so has no known speed */
    struct twist acceleration; /* per second; 0 for no limit */
};

/* Every function is pure, and none allocates. NaN goes in and comes out as "unknown". */
struct kinematics {
    const char *name;
    size_t axis_count;

    struct axes (*to_axes)(const struct geometry *geometry, struct twist twist);
    struct twist (*to_twist)(const struct geometry *geometry, struct axes axes);

    /* The top speed in each direction, taken alone, if no wheel is to pass `rpm`. */
    struct twist (*top_speed)(const struct geometry *geometry, double rpm);

    /* How far the wheels may get from `from` towards `to` in `time`. */
    struct axes (*ramp)(const struct chassis *chassis, struct axes from, struct axes to,
                        nanos time);
};

/* Whether they ask for a standstill. */
bool axes_are_zero(struct axes axes);

/* Exactly; an unknown value equals nothing. */
bool axes_equal(struct axes a, struct axes b);

/* Every axis times `factor`, which keeps the vehicle on its path. */
struct axes axes_scale(struct axes axes, double factor);

/* The magnitude of the fastest axis. Those that are unknown do not count. */
double axes_fastest(struct axes axes);

/* Whether no axis is NaN. */
bool axes_are_known(struct axes axes);
