#include "gatewayd/motion/odometry.h"

#include <math.h>

#define RADIANS_PER_SECOND_PER_RPM (M_PI / 30)

/* For one second at these speeds: along an arc, whose chord points half-way through the turn. */
static void roll(struct pose *pose, const struct chassis *chassis, struct axes rpm)
{
    struct twist travel = chassis->kinematics->to_twist(&chassis->geometry, rpm);
    double half_turn = travel.angular / 2;
    double chord_per_arc = 1;
    if (half_turn != 0)
        chord_per_arc = sin(half_turn) / half_turn;
    double forward = travel.linear * chord_per_arc;
    double sideways = travel.lateral * chord_per_arc;
    double heading = pose->theta + half_turn;

    pose->x += forward * cos(heading) - sideways * sin(heading);
    pose->y += forward * sin(heading) + sideways * cos(heading);
    pose->theta = remainder(pose->theta + travel.angular, 2 * M_PI);
}

void odometry_take_angles(struct odometry *odometry, const struct chassis *chassis,
                          struct axes angles)
{
    if (!axes_are_known(angles))
        return;
    if (odometry->has_sample) {
        struct axes turned;
        for (size_t i = 0; i < AXES_MAX; i++)
            turned.at[i] = angles.at[i] - odometry->sample.at[i];
        roll(&odometry->pose, chassis, axes_scale(turned, 1 / RADIANS_PER_SECOND_PER_RPM));
    }
    odometry->has_sample = true;
    odometry->sample = angles;
}

void odometry_take_speeds(struct odometry *odometry, const struct chassis *chassis, struct axes rpm,
                          nanos at, nanos max_gap)
{
    bool known = axes_are_known(rpm);
    nanos elapsed = at - odometry->sampled_at;
    if (known && odometry->has_sample && elapsed < max_gap) {
        struct axes mean;
        for (size_t i = 0; i < AXES_MAX; i++)
            mean.at[i] = (rpm.at[i] + odometry->sample.at[i]) / 2;
        roll(&odometry->pose, chassis, axes_scale(mean, (double)elapsed / SECOND));
    }
    odometry->has_sample = known;
    odometry->sample = rpm;
    odometry->sampled_at = at;
}
