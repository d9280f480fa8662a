#include "gatewayd/motion/acceleration.h"

#include <math.h>

/* Or a ramp could end with a step that changes nothing on the wire. */
#define ALL_BUT_ROUNDING (1 - 1e-9)

/* Where the part of a change that is slowing down ends. */
static double after_slowing(double from, double to)
{
    bool passes_zero = from * to <= 0;
    if (passes_zero)
        return 0;
    if (fabs(to) < fabs(from))
        return to;
    return from;
}

/* How much of a change fits into `time`; 1 or more if all of it does. */
static double share_allowed(double change, double acceleration, nanos time)
{
    if (acceleration == 0 || change == 0)
        return 1;
    return acceleration * (double)time / SECOND / fabs(change);
}

struct axes acceleration_ramp(const struct chassis *chassis, struct axes from, struct axes to,
                              nanos time)
{
    const struct kinematics *kinematics = chassis->kinematics;
    struct twist last = kinematics->to_twist(&chassis->geometry, from);
    struct twist goal = kinematics->to_twist(&chassis->geometry, to);
    struct twist next = {
        .linear = after_slowing(last.linear, goal.linear),
        .lateral = after_slowing(last.lateral, goal.lateral),
        .angular = after_slowing(last.angular, goal.angular),
    };

    /* One share for all, so that a start from rest follows the curve that was asked for. */
    struct twist most = chassis->acceleration;
    double share = share_allowed(goal.linear - next.linear, most.linear, time);
    share = fmin(share, share_allowed(goal.lateral - next.lateral, most.lateral, time));
    share = fmin(share, share_allowed(goal.angular - next.angular, most.angular, time));
    if (share >= ALL_BUT_ROUNDING)
        return to;

    next.linear += share * (goal.linear - next.linear);
    next.lateral += share * (goal.lateral - next.lateral);
    next.angular += share * (goal.angular - next.angular);
    return kinematics->to_axes(&chassis->geometry, next);
}
