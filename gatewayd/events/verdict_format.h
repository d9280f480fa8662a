/* Tells a sender why the supervisor refused, and what to do about it. */
#pragma once

#include "gatewayd/events/alarms.h"

/* The answer to a job, or to the question whether anything may move. */
void verdict_format_motion(const struct alarms *alarms, const struct config *config,
                           struct verdict verdict, struct answer *answer);
void verdict_format_drive(const struct alarms *alarms, const struct config *config,
                          const struct supervisor *supervisor, const struct drive_request *request,
                          struct verdict verdict, struct answer *answer);
void verdict_format_reset(const struct alarms *alarms, const struct monitor *monitor,
                          struct verdict verdict, struct answer *answer);
