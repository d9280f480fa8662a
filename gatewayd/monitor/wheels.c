#include "gatewayd/monitor/wheels.h"

#include <math.h>

static struct axes measure(const struct image *drive, const struct binding *wheels, nanos now)
{
    struct axes axes = {0};
    for (size_t i = 0; i < SIDES; i++)
        axes.at[i] = image_measure(drive, wheels[i], now);
    return axes;
}

struct motion wheels_motion(const struct image *drive, const struct chassis *chassis, nanos now)
{
    if (drive)
        return motion_from_axes(chassis, image_wheel_speeds(drive, now));
    return motion_from_twist(chassis, (struct twist){NAN, NAN, NAN});
}

struct pose wheels_pose(const struct image *drive, const struct odometry *odometry, nanos now)
{
    if (!drive)
        return (struct pose){NAN, NAN, NAN};
    const struct roles *roles = &drive->device->profile->roles;
    struct pose pose = {
        .x = image_measure(drive, roles->x, now),
        .y = image_measure(drive, roles->y, now),
        .theta = remainder(image_measure(drive, roles->theta, now), 2 * M_PI),
    };
    if (!roles->x.point && axes_are_known(image_wheel_speeds(drive, now)))
        pose = odometry->pose;
    if (pose.theta <= -M_PI)
        pose.theta = M_PI;
    return pose;
}

bool wheels_are_in_block(const struct device *drive, size_t block)
{
    return block == drive->profile->roles.speed[SIDES - 1].point->block;
}

static size_t last_block(const struct binding *wheels)
{
    size_t last = 0;
    for (size_t i = 0; i < SIDES; i++)
        if (wheels[i].point->block > last)
            last = wheels[i].point->block;
    return last;
}

void wheels_feed_odometry(const struct image *drive, size_t block, const struct chassis *chassis,
                          struct odometry *odometry)
{
    const struct roles *roles = &drive->device->profile->roles;
    if (roles->x.point)
        return;
    bool has_angles = roles->wheel_angle[0].point != NULL;
    const struct binding *wheels = has_angles ? roles->wheel_angle : roles->speed;
    /* Wheels in two blocks are taken together, or a straight line would come out as a zigzag. */
    if (block != last_block(wheels))
        return;

    nanos at = drive->samples[block].at;
    if (has_angles)
        odometry_take_angles(odometry, chassis, measure(drive, wheels, at));
    else
        odometry_take_speeds(odometry, chassis, image_wheel_speeds(drive, at), at,
                             drive->device->blocks[block].stale_after);
}
