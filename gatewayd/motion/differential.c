#include "gatewayd/motion/differential.h"

#include "gatewayd/motion/acceleration.h"

static struct axes to_axes(const struct geometry *geometry, struct twist twist)
{
    double turn = twist.angular * geometry->wheel_base / 2;
    return (struct axes){{
        [AXIS_LEFT] = geometry_rpm(geometry, twist.linear - turn),
        [AXIS_RIGHT] = geometry_rpm(geometry, twist.linear + turn),
    }};
}

static struct twist to_twist(const struct geometry *geometry, struct axes axes)
{
    double left = geometry_speed(geometry, axes.at[AXIS_LEFT]);
    double right = geometry_speed(geometry, axes.at[AXIS_RIGHT]);
    return (struct twist){
        .linear = (left + right) / 2,
        .angular = (right - left) / geometry->wheel_base,
    };
}

static struct twist top_speed(const struct geometry *geometry, double rpm)
{
    double speed = geometry_speed(geometry, rpm);
    return (struct twist){.linear = speed, .angular = 2 * speed / geometry->wheel_base};
}

const struct kinematics differential_kinematics = {
    .name = "differential",
    .axis_count = DIFFERENTIAL_AXES,
    .to_axes = to_axes,
    .to_twist = to_twist,
    .top_speed = top_speed,
    .ramp = acceleration_ramp,
};
