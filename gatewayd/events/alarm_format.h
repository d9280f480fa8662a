/* Says who raised a cause, and why. */
#pragma once

#include "gatewayd/monitor/monitor.h"
#include "schema/model/alarm.h"

/* What the event that the supervisor has just taken knows of a cause it may have raised. */
struct occasion {
    const char *sender;  /* of the command, if it was one */
    const char *driver;  /* who was driving before it */
    const char *message; /* for `cause`, if that is being restored or was found elsewhere */
    int cause;
};

/* Both set the source and the message. */
void alarm_format_cause(struct alarm *alarm, const struct monitor *monitor, int cause,
                        struct occasion occasion);
void alarm_format_loss(struct alarm *alarm,
                       const struct monitor *monitor); /* that the monitor finds now */
