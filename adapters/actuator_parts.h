/* What the files of the actuator share among themselves. */
#pragma once

#include "adapters/actuator.h"

/* Short enough to cover a lost frame, long enough to leave a slow device time for its polls. */
#define STOP_RETRY (150 * MILLISECOND)
#define STOPS_TO_THE_SILENT 2
#define RAMP_TIME (500 * MILLISECOND)

static inline bool is_online(const struct actuator *actuator)
{
    return actuator->poller->image.online;
}

static inline bool is_releasing(const struct actuator *actuator)
{
    return actuator->task == TASK_RELEASE || actuator->rereading;
}

static inline bool is_at_rest(const struct actuator *actuator)
{
    return !actuator->owed && rest_is_confirmed(&actuator->rest, actuator->poller->image.device);
}

/* Only wheels can be pushed: anything else that moves after a confirmed stop does so by itself. */
static inline bool defies_estop(const struct actuator *actuator)
{
    bool pushed = profile_can_drive(actuator->profile) && is_at_rest(actuator);
    return actuator->immediate && is_online(actuator) && actuator->rest.turning && !pushed;
}

static inline bool is_ramping(const struct actuator *actuator)
{
    return actuator->ramp_ends != NEVER;
}

/* Set-up would undo a cut-off, so it waits until the reset writes have released that. */
static inline bool needs_setup(const struct actuator *actuator)
{
    return actuator->profile->roles.setup.writes.count > 0 &&
           (!actuator->cut_off || actuator->rereading) &&
           (!actuator->set_up || actuator->unsettled);
}

static inline bool has_setpoint(const struct actuator *actuator)
{
    return !wheels_are_zero(actuator->order.setpoint) &&
           actuator->order.serial != actuator->void_serial;
}

/* Each drops the sequence that was being written. */
void actuator_begin(struct actuator *actuator, enum task task, const struct sequence *writes);
void actuator_abandon(struct actuator *actuator);
void actuator_owe_stop(struct actuator *actuator);

void release_update(struct actuator *actuator, nanos now);
nanos release_deadline(const struct actuator *actuator);
void release_end(struct actuator *actuator, bool failed, nanos now);
