/* Undoes an immediate stop: writes the device's reset, then reads the device again. */
#include "adapters/actuator_parts.h"

#define RELEASE_RETRY SECOND
#define REREAD_PATIENCE (2 * SECOND)

void release_end(struct actuator *actuator, bool failed, nanos now)
{
    actuator->reset = actuator->order.reset;
    actuator->reset_failed = failed;
    actuator->release_at = failed ? now + RELEASE_RETRY : now;
    if (failed && is_releasing(actuator))
        actuator_owe_stop(actuator);
    if (!failed) {
        actuator->immediate = actuator->cut_off = actuator->rereading = false;
        actuator->stop_at = NEVER;
        actuator_abandon(actuator);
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
           !actuator->rereading && !defies_estop(actuator) && is_at_rest(actuator) &&
           actuator->immediate;
}

static bool takes_orders(const struct actuator *actuator)
{
    return is_online(actuator) && actuator->poller->image.identified &&
           !(actuator->owed && actuator->failed_stops >= STOPS_TO_THE_SILENT);
}

void release_update(struct actuator *actuator, nanos now)
{
    bool reset_asked = actuator->order.release && actuator->order.reset != actuator->reset;
    if (!actuator->order.release) {
        actuator->reset = actuator->order.reset;
        if (is_releasing(actuator))
            actuator_owe_stop(actuator);
    } else if (reset_asked && !takes_orders(actuator)) {
        release_end(actuator, true, now);
    } else if ((reset_asked && !actuator->owed && wheels_are_zero(actuator->setpoint) &&
                !is_releasing(actuator) && !defies_estop(actuator)) ||
               (wants_release(actuator) && now >= actuator->release_at)) {
        actuator_begin(actuator, TASK_RELEASE, &actuator->profile->roles.reset);
    }
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count &&
        now >= actuator->cursor.resume_at) {
        actuator_abandon(actuator);
        actuator->rereading = true;
        actuator->release_at = now;
        poller_hasten_safety(actuator->poller);
    }
    /* Until the device is read again, the e-stop that it last reported is still our own. */
    if (actuator->rereading && was_reread(actuator) && !needs_setup(actuator))
        release_end(actuator, false, now);
    else if (actuator->rereading && now >= actuator->release_at + REREAD_PATIENCE)
        release_end(actuator, true, now);
}

nanos release_deadline(const struct actuator *actuator)
{
    if (actuator->task == TASK_RELEASE && actuator->cursor.step == actuator->writes->count)
        return actuator->cursor.resume_at;
    if (actuator->rereading)
        return actuator->release_at + REREAD_PATIENCE;
    return wants_release(actuator) ? actuator->release_at : NEVER;
}
