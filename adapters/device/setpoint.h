/* The arithmetic between the setpoint that was ordered and the one that goes on the wire. */
#pragma once

#include "schema/model/order.h"
#include "schema/model/profile.h"

/* Places `wheels` into a copy of the profile's drive writes, in the form that the drive takes. */
void setpoint_encode(const struct profile *profile, struct wheels wheels, struct sequence *writes);
/* How far `from` may get towards `to` in `time`. Slowing down is never held back. */
struct wheels setpoint_approach(struct wheels from, struct wheels to, struct acceleration limit,
                                nanos time);
