/* Says who raised a cause, and why. It keeps no state; the monitor's lock must be held. */
#pragma once

#include "gatewayd/monitor/monitor.h"
#include "schema/model/alarm.h"

/* What the monitor cannot tell of a cause that the supervisor has just raised. Any may be NULL. */
struct alarm_context {
    const char *sender;  /* of the command, if it was one */
    const char *driver;  /* who was driving before it */
    const char *message; /* for `cause`, if that is being restored or was found elsewhere */
    int cause;
};

/* For a device that has not confirmed its stop when the daemon can wait no longer. */
extern const char alarm_unconfirmed_at_shutdown[];

/* Sets the alarm's source and message. */
void alarm_format_cause(struct alarm *alarm, const struct monitor *monitor, int cause,
                        struct alarm_context context);

/* The same for DEVICE_LOST, by the loss that the monitor finds now. There must be one. */
void alarm_format_loss(struct alarm *alarm, const struct monitor *monitor);

/* Why a saved latch is restored as DEVICE_FAULT: its rule is gone, or else has become milder. */
void alarm_format_edited_rule(char message[MESSAGE_SIZE], const char *name, bool is_gone);
