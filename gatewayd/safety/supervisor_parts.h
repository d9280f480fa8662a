/* What the files of the supervisor share among themselves. */
#pragma once

#include "gatewayd/safety/supervisor.h"

static const struct verdict accepted = {ACCEPTED, NO_CAUSE, false};

static inline struct verdict refused(enum refusal refusal)
{
    return (struct verdict){refusal, NO_CAUSE, false};
}

static inline struct verdict blocked_by(int cause)
{
    enum refusal refusal = cause == CAUSE_ESTOP || cause == CAUSE_DEVICE_ESTOP ? REFUSED_E_STOPPED
                           : cause == CAUSE_BATTERY_CRITICAL ? REFUSED_BATTERY_CRITICAL
                           : cause == CAUSE_PAUSED           ? REFUSED_PAUSED
                                                             : REFUSED_FAULTED;
    return (struct verdict){refusal, cause, false};
}

static inline bool is_driving(const struct supervisor *s)
{
    return s->driver != NO_SOURCE;
}

static inline bool is_at_rest(const struct supervisor *s)
{
    const struct progress *drive = &s->readings.drive;
    return !s->policy->has_drive ||
           (!is_driving(s) && drive->at_rest && (int32_t)(drive->epoch - s->drive_ended) >= 0);
}

void stops_begin(struct supervisor *s);
void stops_end_driving(struct supervisor *s);
void stops_disarm_all(struct supervisor *s);
void stops_revoke_permits(struct supervisor *s);
void stops_order(struct supervisor *s, struct response response);
void stops_repeat(struct supervisor *s);
void stops_revise(const struct supervisor *s, struct order *order, bool is_drive);

/* The gravest cause that blocks motion, or NO_CAUSE. */
int causes_blocker(const struct supervisor *s, bool only_latched);
/* The lowest that the rules in force set; infinite where there is none. */
struct twist causes_speed_limit(const struct supervisor *s);
void causes_raise(struct supervisor *s, int cause, bool latches, nanos now);
void causes_watch_speed(struct supervisor *s, nanos now);
void causes_raise_present(struct supervisor *s, bool was_driving, nanos now);
/* A cause outlasts its condition until the stop that it left in the drive has been released. */
void causes_end_absent(struct supervisor *s);

struct verdict reset_fail(struct supervisor *s, struct verdict verdict);
void reset_advance(struct supervisor *s, nanos now);
struct verdict reset_begin(struct supervisor *s, nanos stamped_at, nanos now);
