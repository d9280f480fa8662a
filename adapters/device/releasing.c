#include "adapters/device/releasing.h"

#include "adapters/device/stopping.h"

#define RELEASE_RETRY SECOND
#define REREAD_TIMEOUT (2 * SECOND)

void releasing_fail(struct control *control, nanos now)
{
    control->release.reset = control->order.reset;
    control->release.failed = true;
    control->release.due = now + RELEASE_RETRY;
    if (control_is_releasing(control))
        stopping_begin(control, now);
}

static void finish_release(struct control *control, nanos now)
{
    control->release.reset = control->order.reset;
    control->release.failed = false;
    control->release.due = now;
    control_motion_event(control, ON_REREAD, now);
    if (control->stop.level == STOP_NONE)
        control_motion_event(control, ON_COMMAND, now);
    else
        control->stop.level = STOP_GENTLE;
}

static bool was_reread(const struct control *control)
{
    const struct image *image = control->image;
    for (size_t i = 0; i < image->device->block_count; i++) {
        const struct block *block = &image->device->blocks[i];
        /* A stream cannot be hurried, and needs no waiting for if nothing was written. */
        bool awaited =
            block->safety && (!block->streamed || control->profile->roles.reset.count > 0);
        if (awaited && image->samples[i].at < control->motion_since)
            return false;
    }
    return true;
}

nanos releasing_reread_deadline(const struct control *control)
{
    return control->motion_since + REREAD_TIMEOUT +
           sequence_waits(&control->profile->roles.setup.writes);
}

static bool is_responsive(const struct control *control)
{
    if (!control_is_online(control) || !control->image->identified)
        return false;
    return control->motion != MOTION_STOPPING || control->stop.failures < SILENT_STOP_TRIES;
}

static bool can_release(const struct control *control)
{
    return control->order.release && is_responsive(control) && control_is_idle(control) &&
           !control_stop_is_due(control) && !control_rest_is_unconfirmed(control);
}

nanos releasing_automatic_due(const struct control *control)
{
    if (control_holds_estop(control) && can_release(control) && control->writing.task == TASK_NONE)
        return control->release.due;
    return NEVER;
}

bool releasing_is_written(const struct control *control)
{
    return control->motion == MOTION_RELEASING &&
           control->writing.cursor.step == control->writing.writes->count;
}

void releasing_update(struct control *control, nanos now)
{
    if (!control->order.release) {
        control->release.reset = control->order.reset;
        if (control_is_releasing(control))
            stopping_begin(control, now);
        return;
    }

    bool asked = control->order.reset != control->release.reset;
    if (asked && !is_responsive(control)) {
        releasing_fail(control, now);
    } else if ((asked && can_release(control)) || now >= releasing_automatic_due(control)) {
        control_motion_event(control, ON_RELEASE, now);
        control_begin_writing(control, TASK_RELEASE, &control->profile->roles.reset);
    }

    if (releasing_is_written(control) && now >= control->writing.cursor.resume_at) {
        control_end_writing(control);
        control_motion_event(control, ON_RESET_WRITTEN, now);
        control->read_due = now;
    }
    if (control->motion != MOTION_REREADING)
        return;
    if (was_reread(control) && control->readiness != READINESS_SETTING_UP)
        finish_release(control, now);
    else if (now >= releasing_reread_deadline(control))
        releasing_fail(control, now);
}
