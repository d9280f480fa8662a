/* A base with a driven wheel on each side, which turns by the difference of their speeds. */
#pragma once

#include "schema/model/chassis.h"

/* Its axes, in the order of a profile's wheels. */
enum differential_axis {
    AXIS_LEFT,
    AXIS_RIGHT,
    DIFFERENTIAL_AXES
};

extern const struct kinematics differential_kinematics;
