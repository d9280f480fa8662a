/* Puts a setpoint into the writes of a drive, in the form that the drive takes. Pure. */
#pragma once

#include "schema/model/chassis.h"
#include "schema/model/profile.h"

/* `writes` is a copy of the profile's drive writes. */
void setpoint_encode(const struct profile *profile, const struct kinematics *kinematics,
                     struct axes axes, struct sequence *writes);

/* The same for a standstill, which is alike for every chassis. */
void setpoint_encode_zero(const struct profile *profile, struct sequence *writes);
