#include "adapters/actuator.h"

#include "adapters/setpoint.h"

/* Short enough to cover a lost frame, long enough to leave a slow device time for its polls. */
#define STOP_RETRY (150 * MILLISECOND)
#define STOP_REPEAT (200 * MILLISECOND)
#define PARK_INTERVAL SECOND
#define RELEASE_RETRY SECOND
#define REREAD_PATIENCE (2 * SECOND)
#define SETUP_RETRY (500 * MILLISECOND)
#define RAMP_TIME (500 * MILLISECOND)
/* Between the steps of a ramp, up or down, unless the drive is written more often anyway. */
#define RAMP_STEP (100 * MILLISECOND)
#define STOPS_TO_THE_SILENT 2

void actuator_init(struct actuator *actuator, struct poller *poller)
{
    const struct profile *profile = poller->image.device->profile;
    *actuator = (struct actuator){
        .poller = poller,
        .profile = profile,
        .drive = sequence_copy(&profile->roles.drive),
        .stirred = true,
        .stop_at = NEVER,
        .ramp_ends = NEVER,
    };
    actuator_lose(actuator);
}

void actuator_free(struct actuator *actuator)
{
    sequence_free(&actuator->drive);
}

static bool is_online(const struct actuator *actuator)
{
    return actuator->poller->image.online;
}

static bool is_releasing(const struct actuator *actuator)
{
    return actuator->task == TASK_RELEASE || actuator->rereading;
}

static bool is_at_rest(const struct actuator *actuator)
{
    return !actuator->owed && rest_is_confirmed(&actuator->rest, actuator->poller->image.device);
}

static bool is_ramping(const struct actuator *actuator)
{
    return actuator->ramp_ends != NEVER;
}

/* Set-up would undo a cut-off, so it waits until the reset writes have released that. */
static bool needs_setup(const struct actuator *actuator)
{
    return actuator->profile->roles.setup.writes.count > 0 &&
           (!actuator->cut_off || actuator->rereading) &&
           (!actuator->set_up || actuator->unsettled);
}

static void start(struct actuator *actuator, enum task task, const struct sequence *writes)
{
    actuator->task = task;
    actuator->writes = writes;
    actuator->cursor = (struct cursor){0};
    actuator->round++;
    actuator->in_flight = false;
}

static void abandon(struct actuator *actuator)
{
    start(actuator, TASK_NONE, NULL);
}

static void owe_stop(struct actuator *actuator)
{
    actuator->rereading = false;
    abandon(actuator);
    if (!profile_can_stop(actuator->profile))
        return;
    actuator->setpoint = (struct wheels){0};
    actuator->ramp_ends = NEVER;
    actuator->stirred = false;
    actuator->owed = true;
    actuator->failed_stops = 0;
    actuator->rest.samples = 0;
    actuator->stop_at = 0;
}

static void ask_stop(struct actuator *actuator, bool immediate, nanos now)
{
    const struct roles *roles = &actuator->profile->roles;
    immediate = immediate && profile_can_stop(actuator->profile);
    bool cutoff = immediate && actuator->order.cutoff && roles->cutoff.count > 0;
    /* Only a drive is kept still by us. Anything else may have started by itself since. */
    bool unwatched = !profile_can_drive(actuator->profile) && !actuator->owed &&
                     now >= actuator->written_at + STOP_RETRY;
    bool is_news = actuator->stirred || unwatched || is_releasing(actuator) ||
                   immediate > actuator->immediate || cutoff > actuator->cut_off;
    actuator->immediate |= immediate;
    actuator->cut_off |= cutoff;
    if (roles->ramps_stops && !actuator->immediate && !wheels_are_zero(actuator->setpoint)) {
        if (!is_ramping(actuator)) {
            actuator->ramp_from = actuator->setpoint;
            actuator->ramp_ends = now + RAMP_TIME;
        }
    } else if (is_news) {
        owe_stop(actuator);
    } else if (actuator->task != TASK_STOP) {
        /* The device has this stop already. A flood of stops must not crowd out its polls. */
        actuator->stop_at = earlier(actuator->stop_at, actuator->written_at + STOP_RETRY);
        if (actuator->rest.turning)
            actuator->rest.samples = 0;
    }
}

static void end_release(struct actuator *actuator, bool failed, nanos now)
{
    actuator->reset = actuator->order.reset;
    actuator->reset_failed = failed;
    actuator->release_at = failed ? now + RELEASE_RETRY : now;
    if (failed && is_releasing(actuator))
        owe_stop(actuator);
    if (!failed) {
        actuator->immediate = actuator->cut_off = actuator->rereading = false;
        actuator->stop_at = NEVER;
        abandon(actuator);
    }
}

static bool was_reread(const struct actuator *actuator)
{
    const struct image *image = &actuator->poller->image;
    for (size_t i = 0; i < image->device->block_count; i++) {
        const struct block *block = &image->device->blocks[i];
        /* A stream cannot be hurried, and needs no waiting for if nothing was written. */
        bool awaited =
            block->safety && (!block->streamed || actuator->profile->roles.reset.count > 0);
        if (awaited && image->samples[i].at < actuator->release_at)
            return false;
    }
    return true;
}

static bool wants_release(const struct actuator *actuator)
{
    return actuator->order.release && is_online(actuator) && actuator->task == TASK_NONE &&
           !actuator->rereading && is_at_rest(actuator) && actuator->immediate;
}

static bool takes_orders(const struct actuator *actuator)
{
    return is_online(actuator) && actuator->poller->image.identified &&
           !(actuator->owed && actuator->failed_stops >= STOPS_TO_THE_SILENT);
}

static void update_release(struct actuator *actuator, nanos now)
{
    bool reset_asked = actuator->order.release && actuator->order.reset != actuator->reset;
    if (!actuator->order.release) {
        actuator->reset = actuator->order.reset;
        if (is_releasing(actuator))
            owe_stop(actuator);
    } else if (reset_asked && !takes_orders(actuator)) {
        end_release(actuator, true, now);
    } else if ((reset_asked && !actuator->owed && wheels_are_zero(actuator->setpoint) &&
                !is_releasing(actuator)) ||
               (wants_release(actuator) && now >= actuator->release_at)) {
        start(actuator, TASK_RELEASE, &actuator->profile->roles.reset);
    }
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count &&
        now >= actuator->cursor.resume_at) {
        abandon(actuator);
        actuator->rereading = true;
        actuator->release_at = now;
        poller_hasten_safety(actuator->poller);
    }
    /* Until the device is read again, the e-stop that it last reported is still our own. */
    if (actuator->rereading && was_reread(actuator) && !needs_setup(actuator))
        end_release(actuator, false, now);
    else if (actuator->rereading && now >= actuator->release_at + REREAD_PATIENCE)
        end_release(actuator, true, now);
}

static bool has_setpoint(const struct actuator *actuator)
{
    return !wheels_are_zero(actuator->order.setpoint) &&
           actuator->order.serial != actuator->void_serial;
}

void actuator_update(struct actuator *actuator, const struct order *order, nanos now)
{
    bool new_epoch = order->epoch != actuator->order.epoch;
    actuator->order = *order;
    if (now >= order->expires || !actuator->greeted || !is_online(actuator) ||
        needs_setup(actuator))
        actuator->void_serial = order->serial;
    /* An e-stop that nobody latched would hide one that the returning device has of its own. */
    if (new_epoch)
        ask_stop(actuator, order->immediate && (order->latched || is_online(actuator)), now);
    if (!wheels_are_zero(actuator->setpoint) && !has_setpoint(actuator))
        ask_stop(actuator, false, now);
    /* Only a setpoint that the supervisor accepted after the stop can take over from its ramp. */
    if (has_setpoint(actuator))
        actuator->ramp_ends = NEVER;
    if (now >= actuator->ramp_ends)
        owe_stop(actuator);
    update_release(actuator, now);
}

nanos actuator_deadline(const struct actuator *actuator)
{
    if (!wheels_are_zero(actuator->setpoint))
        return is_ramping(actuator) ? actuator->ramp_ends : actuator->order.expires;
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count)
        return actuator->cursor.resume_at;
    if (actuator->rereading)
        return actuator->release_at + REREAD_PATIENCE;
    return wants_release(actuator) ? actuator->release_at : NEVER;
}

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
    start(actuator, TASK_DRIVE, &actuator->drive);
}

static void start_next(struct actuator *actuator, nanos now)
{
    const struct roles *roles = &actuator->profile->roles;
    nanos due;
    enum task task = next_task(actuator, &due);
    if (task == TASK_SETUP) {
        start(actuator, task, &roles->setup.writes);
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
        start(actuator, task, &roles->park);
    else if (actuator->cut_off)
        start(actuator, task, &roles->cutoff);
    else
        start(actuator, task, actuator->immediate ? &roles->estop : &roles->stop);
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
    abandon(actuator);
}

static void fail(struct actuator *actuator, enum outcome outcome, nanos now)
{
    if (actuator->task == TASK_DRIVE) {
        /* A lost link is reported as such. */
        actuator->failed_setpoints += outcome != OUTCOME_LINK_LOST && is_online(actuator);
        actuator->void_serial = actuator->order.serial;
        owe_stop(actuator);
    } else if (actuator->task == TASK_RELEASE) {
        end_release(actuator, true, now);
    } else if (actuator->task == TASK_SETUP) {
        end_setup_step(actuator, false, now);
    } else {
        abandon(actuator);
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
    abandon(actuator);
}

void actuator_lose(struct actuator *actuator)
{
    actuator->greeted = false;
    actuator->stirred = true;
    actuator->set_up = false;
    actuator->setup_cursor = (struct cursor){0};
    actuator->rest.turning = false;
    if (profile_can_drive(actuator->profile) || actuator->immediate || is_releasing(actuator))
        owe_stop(actuator);
}

void actuator_regain(struct actuator *actuator)
{
    if (actuator->owed && actuator->task == TASK_NONE)
        actuator->stop_at = 0;
}

static void observe_setup(struct actuator *actuator, nanos now)
{
    struct conditions when = actuator->profile->roles.setup.when;
    actuator->unsettled = when.count > 0 && image_satisfies(&actuator->poller->image, when, now);
    /* No ramp: on a board that has just restarted, it would start the wheels again. */
    if (actuator->unsettled && !wheels_are_zero(actuator->setpoint)) {
        actuator->void_serial = actuator->order.serial;
        owe_stop(actuator);
    }
}

void actuator_observe(struct actuator *actuator, nanos now)
{
    struct rest *rest = &actuator->rest;
    observe_setup(actuator, now);
    if (!rest_sample(rest, &actuator->poller->image, now))
        return;
    bool sent_off = profile_can_drive(actuator->profile) ? !wheels_are_zero(actuator->setpoint)
                                                         : actuator->stirred;
    bool stopping = actuator->greeted && !sent_off && !actuator->owed &&
                    rest->sampled_at >= actuator->acknowledged_at;
    if (!stopping || is_at_rest(actuator))
        return;
    rest_count(rest);
    /* An acknowledgement does not prove that the device obeyed. */
    if (rest->turning)
        actuator->stop_at = earlier(actuator->stop_at, actuator->written_at + STOP_REPEAT);
}

void actuator_stir(struct actuator *actuator)
{
    actuator->stirred = true;
    if (profile_can_drive(actuator->profile) || actuator->owed)
        return;
    /* Repeats of a stop that was acknowledged before this was allowed must not undo it. */
    actuator->rest.samples = 0;
    actuator->stop_at = NEVER;
}

struct progress actuator_progress(const struct actuator *actuator)
{
    /* The set-up that follows a cut-off is part of the reset; as a loss, it would abort that. */
    bool awaits_setup = needs_setup(actuator) && !actuator->cut_off;
    return (struct progress){
        .ready = is_online(actuator) && actuator->poller->image.identified &&
                 (actuator->greeted || !profile_can_drive(actuator->profile)) && !awaits_setup,
        .needs_setup = actuator->unsettled && awaits_setup,
        .epoch = actuator->order.epoch,
        .stop_due = actuator->owed || actuator->stop_at != NEVER || is_ramping(actuator) ||
                    (actuator->task == TASK_STOP && !actuator->profile->roles.streamed),
        .at_rest = is_at_rest(actuator),
        .holds_estop = actuator->immediate,
        .reset = actuator->reset,
        .reset_failed = actuator->reset_failed,
        .failed_setpoints = actuator->failed_setpoints,
    };
}
