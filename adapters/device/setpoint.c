#include "adapters/device/setpoint.h"

#include <assert.h>
#include <math.h>

/* One value for each of the profile's setpoints. */
static void encode(const struct profile *profile, const double *values, struct sequence *writes)
{
    for (size_t i = 0; i < SIDES; i++) {
        struct binding binding = profile->roles.setpoint[i];
        const struct point *point = binding.point;
        struct value value;
        value_set_real(&value, fmax(point->min, fmin(point->max, values[i] / binding.factor)));
        uint8_t *bytes = write_claim(sequence_find(writes, point), point);
        enum encoding result = point_encode(point, &value, bytes);
        assert(result == ENCODED);
    }
}

void setpoint_encode(const struct profile *profile, const struct kinematics *kinematics,
                     struct axes axes, struct sequence *writes)
{
    if (profile->roles.form != FORM_TWIST) {
        encode(profile, axes.at, writes);
        return;
    }
    /* The drive turns these into wheel speeds by its own geometry, whatever the vehicle's is. */
    struct twist twist = kinematics->to_twist(&profile->geometry, axes);
    encode(profile, (const double[]){twist.linear, twist.angular}, writes);
}

void setpoint_encode_zero(const struct profile *profile, struct sequence *writes)
{
    encode(profile, (const double[SIDES]){0}, writes);
}
