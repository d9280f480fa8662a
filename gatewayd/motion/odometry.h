/* The pose of a vehicle, from what its wheels have done. Pure; the caller owns the state. */
#pragma once

#include "schema/model/chassis.h"

/* Metres, and radians counter-clockwise. */
struct pose {
    double x, y, theta;
};

/* Starts zeroed, but for a pose to go on from. Feed it either angles or speeds, never both. */
struct odometry {
    struct pose pose;
    bool has_sample;
    struct axes sample;
    nanos sampled_at;
};

/* Takes how far each wheel has turned in all, in radians. A sample that is unknown is skipped. */
void odometry_take_angles(struct odometry *odometry, const struct chassis *chassis,
                          struct axes angles);

/* Takes each wheel's speed. What it travels across an unknown one, or a gap of `max_gap`, is
 * missed. */
void odometry_take_speeds(struct odometry *odometry, const struct chassis *chassis, struct axes rpm,
                          nanos at, nanos max_gap);
