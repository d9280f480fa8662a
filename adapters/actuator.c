/* Turns orders and samples into what the device is owed: a stop, a ramp or a setpoint. */
#include "adapters/actuator.h"

#include "adapters/actuator_parts.h"

#define STOP_REPEAT (200 * MILLISECOND)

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

void actuator_begin(struct actuator *actuator, enum task task, const struct sequence *writes)
{
    actuator->task = task;
    actuator->writes = writes;
    actuator->cursor = (struct cursor){0};
    actuator->round++;
    actuator->in_flight = false;
}

void actuator_abandon(struct actuator *actuator)
{
    actuator_begin(actuator, TASK_NONE, NULL);
}

void actuator_owe_stop(struct actuator *actuator)
{
    actuator->rereading = false;
    actuator_abandon(actuator);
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
    /* It may have set off since it was last read. */
    if (immediate > actuator->immediate && !profile_can_drive(actuator->profile))
        actuator->rest.turning |= roles->at_rest.count > 0;
    actuator->immediate |= immediate;
    actuator->cut_off |= cutoff;
    if (roles->ramps_stops && !actuator->immediate && !wheels_are_zero(actuator->setpoint)) {
        if (!is_ramping(actuator)) {
            actuator->ramp_from = actuator->setpoint;
            actuator->ramp_ends = now + RAMP_TIME;
        }
    } else if (is_news) {
        actuator_owe_stop(actuator);
    } else {
        /* The device has this stop already. A flood of stops must not crowd out its polls. */
        if (actuator->task != TASK_STOP)
            actuator->stop_at = earlier(actuator->stop_at, actuator->written_at + STOP_RETRY);
        if (actuator->rest.turning)
            actuator->rest.samples = 0;
    }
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
        actuator_owe_stop(actuator);
    release_update(actuator, now);
}

nanos actuator_deadline(const struct actuator *actuator)
{
    if (!wheels_are_zero(actuator->setpoint))
        return is_ramping(actuator) ? actuator->ramp_ends : actuator->order.expires;
    return release_deadline(actuator);
}

void actuator_lose(struct actuator *actuator)
{
    actuator->greeted = false;
    actuator->stirred = true;
    actuator->set_up = false;
    actuator->setup_cursor = (struct cursor){0};
    actuator->rest.turning = false;
    if (profile_can_drive(actuator->profile) || actuator->immediate || is_releasing(actuator))
        actuator_owe_stop(actuator);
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
        actuator_owe_stop(actuator);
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
        .defies_estop = defies_estop(actuator),
        .reset = actuator->reset,
        .reset_failed = actuator->reset_failed,
        .failed_setpoints = actuator->failed_setpoints,
    };
}
