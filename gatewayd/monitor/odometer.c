#include "gatewayd/monitor/odometer.h"

#include <math.h>

#define RADIANS_PER_SECOND_PER_RPM (M_PI / 30)

/* Along an arc, whose chord points half-way through the turn. */
static void roll(struct odometer *odometer, const struct geometry *geometry, double left_angle,
                 double right_angle)
{
    double distance = (left_angle + right_angle) / 2 * geometry->wheel_radius;
    double half_turn =
        (right_angle - left_angle) * geometry->wheel_radius / geometry->wheel_base / 2;
    double chord = half_turn == 0 ? distance : distance * sin(half_turn) / half_turn;
    odometer->x += chord * cos(odometer->theta + half_turn);
    odometer->y += chord * sin(odometer->theta + half_turn);
    odometer->theta = remainder(odometer->theta + 2 * half_turn, 2 * M_PI);
}

static void follow_angles(struct odometer *odometer, const struct image *drive,
                          const struct geometry *geometry, nanos at)
{
    const struct roles *roles = &drive->device->profile->roles;
    double left = image_measure(drive, roles->wheel_angle[LEFT], at);
    double right = image_measure(drive, roles->wheel_angle[RIGHT], at);
    if (isnan(left) || isnan(right))
        return;
    if (odometer->has_sample)
        roll(odometer, geometry, left - odometer->angles[LEFT], right - odometer->angles[RIGHT]);
    odometer->has_sample = true;
    odometer->angles[LEFT] = left;
    odometer->angles[RIGHT] = right;
}

static void follow_speeds(struct odometer *odometer, const struct image *drive,
                          const struct geometry *geometry, nanos at, nanos stale_after)
{
    const struct roles *roles = &drive->device->profile->roles;
    struct wheels speeds = {image_measure(drive, roles->wheel[LEFT], at),
                            image_measure(drive, roles->wheel[RIGHT], at)};
    bool known = !isnan(speeds.left_rpm) && !isnan(speeds.right_rpm);
    nanos elapsed = at - odometer->sampled_at;
    double factor = (double)elapsed / SECOND * RADIANS_PER_SECOND_PER_RPM / 2;
    if (known && odometer->has_sample && elapsed < stale_after)
        roll(odometer, geometry, (speeds.left_rpm + odometer->speeds.left_rpm) * factor,
             (speeds.right_rpm + odometer->speeds.right_rpm) * factor);
    odometer->has_sample = known;
    odometer->speeds = speeds;
    odometer->sampled_at = at;
}

void odometer_update(struct odometer *odometer, const struct image *drive,
                     const struct geometry *geometry, size_t block)
{
    const struct roles *roles = &drive->device->profile->roles;
    const struct binding *wheels =
        roles->wheel_angle[LEFT].point ? roles->wheel_angle : roles->wheel;
    /* Wheels in two blocks are taken as a pair, or a straight line would come out as a zigzag. */
    size_t left = wheels[LEFT].point->block;
    size_t right = wheels[RIGHT].point->block;
    if (roles->x.point || block != (left > right ? left : right))
        return;
    nanos at = drive->samples[block].at;
    if (wheels == roles->wheel_angle)
        follow_angles(odometer, drive, geometry, at);
    else
        follow_speeds(odometer, drive, geometry, at, drive->device->blocks[block].stale_after);
}
