/* Which write goes out next and when, and what its outcome means. */
#include "adapters/actuator_parts.h"
#include "adapters/setpoint.h"

#define PARK_INTERVAL SECOND
#define SETUP_RETRY (500 * MILLISECOND)
/* Between the steps of a ramp, up or down, unless the drive is written more often anyway. */
#define RAMP_STEP (100 * MILLISECOND)

static bool may_drive(const struct actuator *actuator)
{
    return profile_can_drive(actuator->profile) && has_setpoint(actuator) && !actuator->owed &&
           !actuator->immediate;
}

static nanos ramp_step(const struct actuator *actuator)
{
    const struct roles *roles = &actuator->profile->roles;
    return roles->streamed ? roles->refresh : earlier(RAMP_STEP, roles->refresh);
}

static nanos setpoint_due(const struct actuator *actuator)
{
    const struct roles *roles = &actuator->profile->roles;
    if (roles->streamed)
        return actuator->beat;
    if (!is_ramping(actuator) && (wheels_are_zero(actuator->setpoint) ||
                                  !wheels_equal(actuator->target, actuator->order.setpoint)))
        return 0;
    bool steady = wheels_equal(actuator->setpoint, actuator->order.setpoint);
    return actuator->written_at +
           (steady && !is_ramping(actuator) ? roles->refresh : ramp_step(actuator));
}

/* What keeps a device still: its stop, or for a drive at rest the write that parks it. */
static enum task next_standstill(const struct actuator *actuator, nanos *due)
{
    const struct roles *roles = &actuator->profile->roles;
    *due = earlier(actuator->stop_at, roles->streamed ? actuator->beat : NEVER);
    if (actuator->stop_at != NEVER || !profile_can_drive(actuator->profile) || actuator->owed)
        return TASK_STOP;
    if (!roles->streamed)
        *due = actuator->written_at + earlier(PARK_INTERVAL, roles->refresh);
    return actuator->immediate || actuator->rest.turning || !is_at_rest(actuator) ? TASK_STOP
                                                                                  : TASK_PARK;
}

/* What to start when no sequence is being written. */
static enum task next_task(const struct actuator *actuator, nanos *due)
{
    if (may_drive(actuator) || is_ramping(actuator)) {
        *due = setpoint_due(actuator);
        return TASK_DRIVE;
    }
    enum task task = TASK_PARK;
    if (actuator->rereading)
        *due = actuator->profile->roles.streamed ? actuator->beat : NEVER;
    else
        task = next_standstill(actuator, due);
    if (!needs_setup(actuator) || !is_online(actuator) || actuator->owed ||
        actuator->setup_at >= *due)
        return task;
    *due = actuator->setup_at;
    return TASK_SETUP;
}

static enum urgency urgency_of(const struct actuator *actuator)
{
    return !actuator->owed ? URGENCY_NONE : actuator->immediate ? URGENCY_ESTOP : URGENCY_STOP;
}

nanos actuator_due(const struct actuator *actuator, enum urgency *urgency)
{
    *urgency = urgency_of(actuator);
    if (!actuator->poller->image.identified)
        return NEVER;
    if (actuator->task == TASK_NONE) {
        nanos due;
        next_task(actuator, &due);
        return due;
    }
    if (actuator->in_flight)
        return actuator->owed ? actuator->written_at + STOP_RETRY : NEVER;
    return actuator->cursor.step < actuator->writes->count ? actuator->cursor.resume_at : NEVER;
}

static struct wheels next_setpoint(const struct actuator *actuator, nanos now)
{
    if (is_ramping(actuator)) {
        double left = (double)(actuator->ramp_ends - now) / RAMP_TIME;
        return (struct wheels){left * actuator->ramp_from.left_rpm,
                               left * actuator->ramp_from.right_rpm};
    }
    nanos time = later(1, earlier(now - actuator->driven_at, ramp_step(actuator)));
    return setpoint_approach(actuator->setpoint, actuator->order.setpoint,
                             actuator->order.acceleration, time);
}

static void start_setpoint(struct actuator *actuator, nanos now)
{
    actuator->setpoint = next_setpoint(actuator, now);
    actuator->target = actuator->order.setpoint;
    actuator->driven_at = now;
    actuator->stirred = true;
    actuator->rest.samples = 0;
    setpoint_encode(actuator->profile, actuator->setpoint, &actuator->drive);
    actuator_begin(actuator, TASK_DRIVE, &actuator->drive);
}

static void start_next(struct actuator *actuator, nanos now)
{
    const struct roles *roles = &actuator->profile->roles;
    nanos due;
    enum task task = next_task(actuator, &due);
    if (task == TASK_SETUP) {
        actuator_begin(actuator, task, &roles->setup.writes);
        actuator->cursor = actuator->setup_cursor;
        actuator->set_up = false;
        return;
    }
    /* A late write does not delay the next, and an early one, a stop, sets a new beat. */
    bool on_beat = now >= actuator->beat && now - actuator->beat < roles->refresh;
    actuator->beat = (on_beat ? actuator->beat : now) + roles->refresh;
    actuator->stop_at = NEVER;
    /* A drive's stop is repeated anyway. */
    if (!profile_can_drive(actuator->profile) && !actuator->owed) {
        actuator->owed = true;
        actuator->failed_stops = 0;
    }
    if (task == TASK_DRIVE)
        start_setpoint(actuator, now);
    else if (task == TASK_PARK)
        actuator_begin(actuator, task, &roles->park);
    else if (actuator->cut_off)
        actuator_begin(actuator, task, &roles->cutoff);
    else
        actuator_begin(actuator, task, actuator->immediate ? &roles->estop : &roles->stop);
}

void actuator_take(struct actuator *actuator, struct transfer *transfer, nanos now)
{
    if (actuator->task == TASK_NONE)
        start_next(actuator, now);
    transfer->purpose = FOR_CONTROL;
    transfer->urgency = urgency_of(actuator);
    transfer->repeatable = actuator->task != TASK_DRIVE && actuator->task != TASK_RELEASE;
    transfer->round = actuator->round;
    cursor_fill(&actuator->cursor, actuator->writes, transfer);
    actuator->in_flight = true;
    actuator->written_at = now;
}

static void end_setup_step(struct actuator *actuator, bool written, nanos now)
{
    actuator->set_up = written && actuator->cursor.step == actuator->writes->count;
    bool goes_on = written && !actuator->set_up;
    actuator->setup_cursor = goes_on ? actuator->cursor : (struct cursor){0};
    actuator->setup_at = goes_on ? later(now, actuator->cursor.resume_at) : now + SETUP_RETRY;
    actuator_abandon(actuator);
}

static void fail(struct actuator *actuator, enum outcome outcome, nanos now)
{
    if (actuator->task == TASK_DRIVE) {
        /* A lost link is reported as such. */
        actuator->failed_setpoints += outcome != OUTCOME_LINK_LOST && is_online(actuator);
        actuator->void_serial = actuator->order.serial;
        actuator_owe_stop(actuator);
    } else if (actuator->task == TASK_RELEASE) {
        release_end(actuator, true, now);
    } else if (actuator->task == TASK_SETUP) {
        end_setup_step(actuator, false, now);
    } else {
        actuator_abandon(actuator);
        /* Any other silent device gets its stop when a probe finds it, and leaves the line free. */
        actuator->failed_stops += actuator->owed;
        bool persists = profile_can_drive(actuator->profile) || is_online(actuator) ||
                        actuator->failed_stops < STOPS_TO_THE_SILENT;
        if (actuator->owed && persists)
            actuator->stop_at = now + STOP_RETRY;
    }
}

void actuator_finish(struct actuator *actuator, const struct transfer *transfer,
                     enum outcome outcome, nanos now)
{
    if (transfer->round != actuator->round)
        return;
    if (outcome != OUTCOME_DONE) {
        fail(actuator, outcome, now);
        return;
    }
    if (!cursor_advance(&actuator->cursor, actuator->writes, transfer, now))
        return;
    actuator->in_flight = false;
    if (actuator->task == TASK_SETUP) {
        end_setup_step(actuator, true, now);
        return;
    }
    if (actuator->cursor.step < actuator->writes->count || actuator->task == TASK_RELEASE)
        return;
    if (actuator->owed) {
        actuator->owed = false;
        actuator->greeted = true;
        actuator->acknowledged_at = now;
    }
    actuator_abandon(actuator);
}
