/*
 * A movement of the vehicle, for any chassis. Like all of this folder it is pure: it keeps no state
 * of its own, and any thread may call it.
 */
#pragma once

#include "schema/model/chassis.h"

/* In both forms, so that the one which was given is never rounded by a conversion and back. */
struct motion {
    struct twist twist;
    struct axes axes;
};

/* The kind of chassis of that name, or NULL. */
const struct kinematics *motion_find_kinematics(const char *name);

/* Works out the axes. */
struct motion motion_from_twist(const struct chassis *chassis, struct twist twist);

/* Works out the twist, which means nothing if the axes are a PWM. */
struct motion motion_from_axes(const struct chassis *chassis, struct axes axes);

/* Whether a wheel is known to turn faster than what counts as rest. */
bool motion_is_seen(const struct chassis *chassis, struct motion motion);
