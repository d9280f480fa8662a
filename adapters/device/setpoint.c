#include "adapters/device/setpoint.h"

#include <assert.h>
#include <math.h>

void setpoint_encode(const struct profile *profile, struct wheels wheels, struct sequence *writes)
{
    double setpoints[SIDES] = {wheels.left_rpm, wheels.right_rpm};
    /* The drive turns these into wheel speeds by its own geometry, whatever the vehicle's is. */
    if (profile->roles.form == FORM_VELOCITY) {
        struct velocity velocity = geometry_velocity(&profile->geometry, wheels);
        setpoints[0] = velocity.linear;
        setpoints[1] = velocity.angular;
    }
    for (size_t i = 0; i < SIDES; i++) {
        struct binding binding = profile->roles.setpoint[i];
        const struct point *point = binding.point;
        struct value value;
        value_set_real(&value, fmax(point->min, fmin(point->max, setpoints[i] / binding.factor)));
        uint8_t *bytes = write_claim(sequence_find(writes, point), point);
        enum encoding result = point_encode(point, &value, bytes);
        assert(result == ENCODED);
    }
}

/* Where the part of a change that is slowing down ends. */
static double slowed(double from, double to)
{
    return from * to <= 0 ? 0 : fabs(to) < fabs(from) ? to : from;
}

static double share_allowed(double change, double limit, nanos time)
{
    return limit > 0 && change != 0 ? limit * (double)time / SECOND / fabs(change) : 1;
}

struct wheels setpoint_approach(struct wheels from, struct wheels to, struct acceleration limit,
                                nanos time)
{
    double to_forward = (to.left_rpm + to.right_rpm) / 2;
    double to_turn = (to.right_rpm - to.left_rpm) / 2;
    double forward = slowed((from.left_rpm + from.right_rpm) / 2, to_forward);
    double turn = slowed((from.right_rpm - from.left_rpm) / 2, to_turn);
    /* One share for both, so that a start from rest follows the curve that was asked for. */
    double share = fmin(share_allowed(to_forward - forward, limit.forward, time),
                        share_allowed(to_turn - turn, limit.turn, time));
    if (share >= 1)
        return to;
    forward += share * (to_forward - forward);
    turn += share * (to_turn - turn);
    return (struct wheels){forward - turn, forward + turn};
}
