#include "adapters/actuator.h"

#include <assert.h>
#include <math.h>

/* Short enough to cover a lost frame, long enough to leave a slow device time for its polls. */
#define STOP_RETRY (150 * MILLISECOND)
#define STOP_REPEAT (200 * MILLISECOND)
#define PARK_INTERVAL SECOND
#define RELEASE_RETRY SECOND
/* A single sample may show wheels that have not started to turn yet. */
#define REST_SAMPLES 2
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
    return actuator->task == TASK_RELEASE || actuator->task == TASK_REREAD;
}

static bool is_at_rest(const struct actuator *actuator)
{
    bool has_wheels = actuator->profile->roles.wheel[LEFT].point != NULL;
    return !actuator->owed && (!has_wheels || actuator->rest_samples >= REST_SAMPLES);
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
    abandon(actuator);
    if (!profile_can_stop(actuator->profile))
        return;
    actuator->setpoint = (struct wheels){0};
    actuator->stirred = false;
    actuator->owed = true;
    actuator->failed_stops = 0;
    actuator->rest_samples = 0;
    actuator->stop_at = 0;
}

static void ask_stop(struct actuator *actuator, bool immediate)
{
    immediate = immediate && profile_can_stop(actuator->profile);
    bool is_news = actuator->stirred || is_releasing(actuator) || immediate > actuator->immediate;
    actuator->immediate |= immediate;
    if (is_news) {
        owe_stop(actuator);
    } else if (actuator->task != TASK_STOP) {
        /* The device has this stop already. A flood of stops must not crowd out its polls. */
        actuator->stop_at = earlier(actuator->stop_at, actuator->written_at + STOP_RETRY);
        if (actuator->turning)
            actuator->rest_samples = 0;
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
        actuator->immediate = false;
        actuator->stop_at = NEVER;
        abandon(actuator);
    }
}

static bool was_reread(const struct actuator *actuator)
{
    const struct image *image = &actuator->poller->image;
    for (size_t i = 0; i < image->device->block_count; i++)
        if (image->device->blocks[i].safety && image->samples[i].at < actuator->release_at)
            return false;
    return true;
}

static bool wants_release(const struct actuator *actuator)
{
    return actuator->order.release && is_online(actuator) && actuator->task == TASK_NONE &&
           is_at_rest(actuator) && actuator->immediate;
}

static void update_release(struct actuator *actuator, nanos now)
{
    bool reset_asked = actuator->order.release && actuator->order.reset != actuator->reset;
    if (!actuator->order.release) {
        actuator->reset = actuator->order.reset;
        if (is_releasing(actuator))
            owe_stop(actuator);
    } else if (reset_asked && !(is_online(actuator) && actuator->poller->image.identified)) {
        end_release(actuator, true, now);
    } else if ((reset_asked && !actuator->owed && !is_releasing(actuator)) ||
               (wants_release(actuator) && now >= actuator->release_at)) {
        start(actuator, TASK_RELEASE, &actuator->profile->roles.reset);
    }
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count &&
        now >= actuator->cursor.resume_at) {
        start(actuator, TASK_REREAD, NULL);
        actuator->release_at = now;
        poller_hasten_safety(actuator->poller);
    }
    /* Until the device is read again, the e-stop that it last reported is still our own. */
    if (actuator->task == TASK_REREAD && was_reread(actuator))
        end_release(actuator, false, now);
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
    if (now >= order->expires || !actuator->greeted || !is_online(actuator))
        actuator->void_serial = order->serial;
    /* An e-stop that nobody latched would hide one that the returning device has of its own. */
    if (new_epoch)
        ask_stop(actuator, order->immediate && (order->latched || is_online(actuator)));
    if (!wheels_are_zero(actuator->setpoint) && !has_setpoint(actuator))
        ask_stop(actuator, false);
    update_release(actuator, now);
}

nanos actuator_deadline(const struct actuator *actuator)
{
    if (!wheels_are_zero(actuator->setpoint))
        return actuator->order.expires;
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count)
        return actuator->cursor.resume_at;
    return wants_release(actuator) ? actuator->release_at : NEVER;
}

static bool may_drive(const struct actuator *actuator)
{
    return profile_can_drive(actuator->profile) && has_setpoint(actuator) && !actuator->owed &&
           !actuator->immediate;
}

/* What to start when no sequence is being written. */
static enum task next_task(const struct actuator *actuator, nanos *due)
{
    const struct roles *roles = &actuator->profile->roles;
    if (may_drive(actuator)) {
        bool changed = !wheels_equal(actuator->setpoint, actuator->order.setpoint);
        *due = changed ? 0 : actuator->written_at + roles->refresh;
        return TASK_DRIVE;
    }
    *due = actuator->stop_at;
    if (*due != NEVER || !profile_can_drive(actuator->profile) || actuator->owed)
        return TASK_STOP;
    *due = actuator->written_at + earlier(PARK_INTERVAL, roles->refresh);
    return actuator->immediate || actuator->turning || !is_at_rest(actuator) ? TASK_STOP
                                                                             : TASK_PARK;
}

nanos actuator_due(const struct actuator *actuator, enum urgency *urgency)
{
    *urgency = !actuator->owed ? URGENCY_NONE : actuator->immediate ? URGENCY_ESTOP : URGENCY_STOP;
    if (!actuator->poller->image.identified || actuator->task == TASK_REREAD)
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

static void fill_setpoint(struct actuator *actuator)
{
    const double rpm[SIDES] = {actuator->setpoint.left_rpm, actuator->setpoint.right_rpm};
    for (enum side side = LEFT; side < SIDES; side++) {
        struct binding binding = actuator->profile->roles.setpoint[side];
        const struct point *point = binding.point;
        struct value value;
        value_set_real(&value, fmax(point->min, fmin(point->max, rpm[side] / binding.factor)));
        uint8_t *bytes = write_claim(sequence_find(&actuator->drive, point), point);
        enum encoding result = point_encode(point, &value, bytes);
        assert(result == ENCODED);
    }
}

static void start_next(struct actuator *actuator)
{
    const struct roles *roles = &actuator->profile->roles;
    nanos due;
    enum task task = next_task(actuator, &due);
    actuator->stop_at = NEVER;
    if (task == TASK_DRIVE) {
        actuator->setpoint = actuator->order.setpoint;
        actuator->stirred = true;
        actuator->rest_samples = 0;
        fill_setpoint(actuator);
        start(actuator, task, &actuator->drive);
    } else if (task == TASK_PARK) {
        start(actuator, task, &roles->park);
    } else {
        start(actuator, task, actuator->immediate ? &roles->estop : &roles->stop);
    }
}

void actuator_take(struct actuator *actuator, struct transfer *transfer, nanos now)
{
    if (actuator->task == TASK_NONE)
        start_next(actuator);
    transfer->purpose = FOR_CONTROL;
    transfer->round = actuator->round;
    cursor_fill(&actuator->cursor, actuator->writes, transfer);
    actuator->in_flight = true;
    actuator->written_at = now;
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
    } else {
        abandon(actuator);
        /* Any other silent device gets its stop when a probe finds it, and leaves the line free. */
        bool persists = profile_can_drive(actuator->profile) || is_online(actuator) ||
                        ++actuator->failed_stops < STOPS_TO_THE_SILENT;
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
    actuator->turning = false;
    if (profile_can_drive(actuator->profile) || actuator->immediate || is_releasing(actuator))
        owe_stop(actuator);
}

void actuator_regain(struct actuator *actuator)
{
    if (actuator->owed && actuator->task == TASK_NONE)
        actuator->stop_at = 0;
}

void actuator_observe(struct actuator *actuator, nanos now)
{
    const struct roles *roles = &actuator->profile->roles;
    const struct image *image = &actuator->poller->image;
    if (!roles->wheel[LEFT].point)
        return;
    nanos at = earlier(image->samples[roles->wheel[LEFT].point->block].at,
                       image->samples[roles->wheel[RIGHT].point->block].at);
    if (at == actuator->wheels_at)
        return;
    actuator->wheels_at = at;
    /* A speed that is not a number is not rest. */
    actuator->turning = !(fabs(image_measure(image, roles->wheel[LEFT], now)) <= roles->rest_rpm &&
                          fabs(image_measure(image, roles->wheel[RIGHT], now)) <= roles->rest_rpm);
    bool stopping = actuator->greeted && wheels_are_zero(actuator->setpoint) && !actuator->owed &&
                    at >= actuator->acknowledged_at;
    if (!stopping || is_at_rest(actuator))
        return;
    actuator->rest_samples = actuator->turning ? 0 : actuator->rest_samples + 1;
    /* An acknowledgement does not prove that the device obeyed. */
    if (actuator->turning)
        actuator->stop_at = earlier(actuator->stop_at, actuator->written_at + STOP_REPEAT);
}

void actuator_stir(struct actuator *actuator)
{
    actuator->stirred = true;
}

struct progress actuator_progress(const struct actuator *actuator)
{
    return (struct progress){
        .ready = is_online(actuator) && actuator->poller->image.identified &&
                 (actuator->greeted || !profile_can_drive(actuator->profile)),
        .epoch = actuator->order.epoch,
        .stop_due = actuator->owed || actuator->stop_at != NEVER || actuator->task == TASK_STOP,
        .at_rest = is_at_rest(actuator),
        .holds_estop = actuator->immediate,
        .reset = actuator->reset,
        .reset_failed = actuator->reset_failed,
        .failed_setpoints = actuator->failed_setpoints,
    };
}
