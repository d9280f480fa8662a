/* Acceleration limits. Pure; the drive's bus thread calls it through the kinematics. */
#pragma once

#include "schema/model/chassis.h"

/*
 * The `ramp` of a chassis whose wheels are all in proportion to its twist. Slowing down is never
 * held back.
 */
struct axes acceleration_ramp(const struct chassis *chassis, struct axes from, struct axes to,
                              nanos time);
