/*
 * The supervisor's causes as people see them: each with its words, and an event when it changes.
 * The vehicle keeps one under its lock, and each thread that takes snapshots has a copy of its own.
 */
#pragma once

#include "gatewayd/events/alarm_format.h"
#include "gatewayd/events/events.h"

struct alarms {
    struct alarm *causes; /* one for each */
    int count;
    bool reports_estop[DEVICES_MAX]; /* by device: until it is read to say otherwise */
    uint64_t reports_version;        /* the monitor's, for those */
    uint64_t version;                /* steps with any change */
    uint64_t latch_version;          /* steps with each change that the latch file must follow */
};

/* Makes room for each cause of the policy. None is in force. */
void alarms_init(struct alarms *alarms, const struct policy *policy);

/* Frees that room. */
void alarms_free(struct alarms *alarms);

/* Does nothing if `to` is at the same version. */
void alarms_copy(struct alarms *to, const struct alarms *from);

/* Follows the supervisor, and adds an event for each cause raised or cleared. */
void alarms_update(struct alarms *alarms, const struct supervisor *supervisor,
                   const struct monitor *monitor, struct alarm_context context,
                   struct events *events);
