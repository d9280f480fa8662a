/* Tells a sender why the supervisor refused, and what to do about it. */
#pragma once

#include "gatewayd/vehicle/alarms.h"

/* The answer to a drive or a motion job. */
void advice_on_motion(const struct alarms *alarms, const struct config *config,
                      struct verdict verdict, struct answer *answer);
void advice_on_reset(const struct alarms *alarms, const struct monitor *monitor,
                     struct verdict verdict, struct answer *answer);
