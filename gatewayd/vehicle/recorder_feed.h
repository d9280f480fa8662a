/* Notes the supervisor's inputs, causes and decisions in the recorder. Under the vehicle's lock. */
#pragma once

#include "gatewayd/events/alarms.h"
#include "gatewayd/vehicle/recorder.h"

/* Starts zeroed, but for the pointers, which are the vehicle's. */
struct recorder_feed {
    struct recorder *recorder;
    const struct supervisor *supervisor;
    const struct monitor *monitor;
    const struct alarms *alarms;

    bool
        triggers; /* an incident for each new stop. What stands from before the start has no past */

    /* What was last noted. */
    uint64_t alarms_version;
    nanos input_at;
    struct axes setpoint;
    struct cause_state causes[CAUSES_MAX];
};

/*
 * After each event of the supervisor. `driver` is NULL if nobody drives. `changed` says that the
 * status, the driver or an alarm has.
 */
void recorder_feed_update(struct recorder_feed *feed, const char *driver, bool changed);
