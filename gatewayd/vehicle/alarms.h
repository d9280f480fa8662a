/* Puts the supervisor's causes and verdicts into words: who, what, and what to do about it. */
#pragma once

#include "gatewayd/vehicle/events.h"
#include "gatewayd/vehicle/monitor.h"

struct alarms {
    struct alarm *causes; /* one for each */
    int count;
    uint64_t version;       /* steps with any change */
    uint64_t latch_version; /* steps when the latched ones change */
};

/* What the event that the supervisor has just taken knows of a cause it may have raised. */
struct occasion {
    const char *sender;  /* of the command, if it was one */
    const char *driver;  /* who was driving before it */
    const char *message; /* of a latch that is being restored */
};

void alarms_init(struct alarms *alarms, const struct policy *policy);
void alarms_free(struct alarms *alarms);

/* Does nothing if `to` is at the same version. */
void alarms_copy(struct alarms *to, const struct alarms *from);

/* Follows the supervisor, and adds an event for each cause raised or cleared. */
void alarms_update(struct alarms *alarms, const struct supervisor *supervisor,
                   const struct monitor *monitor, struct occasion occasion, struct events *events);

/* The answer to a drive or a motion job. */
void alarms_explain(const struct alarms *alarms, const struct config *config,
                    struct verdict verdict, struct answer *answer);
void alarms_explain_reset(const struct alarms *alarms, const struct monitor *monitor,
                          struct verdict verdict, struct answer *answer);
