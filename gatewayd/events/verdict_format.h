/*
 * Tells a sender why a command was refused, and what to do about it. Each leaves `answer` accepted
 * if the verdict is. They keep no state, and are called under the lock that guards their arguments.
 */
#pragma once

#include "gatewayd/events/alarms.h"

/* For a job, or for the question whether anything may move. */
void verdict_format_motion(const struct alarms *alarms, const struct config *config,
                           struct verdict verdict, struct answer *answer);

/* For a drive. */
void verdict_format_drive(const struct alarms *alarms, const struct config *config,
                          const struct supervisor *supervisor, const struct drive_request *request,
                          struct verdict verdict, struct answer *answer);

/* For a reset, when it is refused at once or when it has ended. */
void verdict_format_reset(const struct alarms *alarms, const struct monitor *monitor,
                          struct verdict verdict, struct answer *answer);

/* For a job that the supervisor allowed, but its bus refused with that error of bus_submit(). */
void verdict_format_bus_refusal(int error, struct answer *answer);
