#include "adapters/device/preparation.h"

#include "adapters/device/driving.h"

#define PREPARATION_RETRY (500 * MILLISECOND)

static bool shows_need(const struct control *control, const struct setup *role, nanos now)
{
    return role->when.count > 0 && image_satisfies(control->image, role->when, now);
}

static bool is_prepared(const struct control *control, const struct setup *role, nanos now)
{
    if (role->writes.count == 0)
        return true;
    return control->preparation.written && !shows_need(control, role, now);
}

bool preparation_awaits_release(const struct control *control)
{
    switch (control->stop.level) {
    case STOP_CUTOFF:
        return true;
    case STOP_IMMEDIATE:
        return control->order.defer_setup && !control->profile->roles.setup.under_estop;
    default:
        return false;
    }
}

static bool has_unknown_safety_value(const struct control *control, nanos now)
{
    const struct image *image = control->image;
    for (size_t i = 0; i < control->profile->point_count; i++) {
        const struct point *point = &control->profile->points[i];
        if (!point->readable || !image->device->blocks[point->block].safety)
            continue;
        struct value value;
        if (image_read(image, point, now, &value) != QUALITY_GOOD)
            return true;
    }
    return false;
}

void preparation_note_reset(struct control *control, nanos now)
{
    bool set_up_under_estop =
        control->readiness == READINESS_SETTING_UP && control->stop.level == STOP_IMMEDIATE;
    if (!set_up_under_estop)
        return;
    if (control->rest.movement == MOVEMENT_SEEN || !control_is_online(control))
        return;
    control->preparation.granted = has_unknown_safety_value(control, now);
}

static bool may_set_up(const struct control *control)
{
    if (!preparation_awaits_release(control))
        return true;
    return control->motion == MOTION_REREADING || control->preparation.granted;
}

static bool has_enable(const struct control *control)
{
    return control->profile->roles.enable.writes.count > 0;
}

static bool may_enable(const struct control *control)
{
    if (!has_enable(control))
        return true;
    if (control_holds_immediate(control) || !control_is_online(control))
        return false;
    return control->order.enable;
}

static bool was_read_since(const struct control *control, nanos time)
{
    const struct image *image = control->image;
    for (size_t i = 0; i < image->device->block_count; i++) {
        const struct block *block = &image->device->blocks[i];
        if (!block->safety || block->period >= POLL_ONCE)
            continue;
        if (image->samples[i].quality != QUALITY_GOOD || image->samples[i].at < time)
            return false;
    }
    return true;
}

static void update_disabled(struct control *control, nanos now)
{
    struct preparation *preparation = &control->preparation;
    if (!may_enable(control))
        return;
    /* Its own button may be what has disabled it, and the supervisor must see that first. */
    if (has_enable(control)) {
        if (preparation->read_asked_at == 0) {
            preparation->read_asked_at = now;
            control_request_read(control, now);
        }
        if (!was_read_since(control, preparation->read_asked_at))
            return;
    }
    control_readiness_event(control, ON_MOTION_ALLOWED);
}

static void update_enabling(struct control *control, nanos now)
{
    struct preparation *preparation = &control->preparation;
    if (now >= preparation->waits_until)
        preparation->waits_until = 0;

    if (!may_enable(control)) {
        control_readiness_event(control, ON_MOTION_BLOCKED);
        return;
    }
    if (preparation->waits_until != 0)
        return;
    if (is_prepared(control, &control->profile->roles.enable, now)) {
        control_readiness_event(control, ON_ENABLE_DONE);
        return;
    }
    /* A setpoint that went on waiting would set off whenever a later try works. */
    bool had_no_effect = preparation->written && now >= preparation->due;
    if (had_no_effect && control_has_setpoint(control))
        driving_fail_setpoint(control, now);
}

void preparation_update(struct control *control, nanos now)
{
    if (control->image->identified)
        control_readiness_event(control, ON_IDENTIFIED);
    if (!control_is_drive(control))
        control_readiness_event(control, ON_FIRST_STOP_DONE);
    if (control->readiness == READINESS_SETTING_UP) {
        control->preparation.allowed = may_set_up(control);
        if (is_prepared(control, &control->profile->roles.setup, now))
            control_readiness_event(control, ON_SETUP_DONE);
    }
    if (control->readiness == READINESS_DISABLED)
        update_disabled(control, now);
    if (control->readiness == READINESS_ENABLING) {
        control->preparation.allowed = control_is_idle(control);
        update_enabling(control, now);
    }
}

void preparation_observe(struct control *control, nanos now)
{
    const struct roles *roles = &control->profile->roles;
    if (shows_need(control, &roles->setup, now)) {
        control_readiness_event(control, ON_RESTARTED);
        if (control_is_driven(control))
            driving_drop_setpoint(control, now);
    } else if (shows_need(control, &roles->enable, now)) {
        control_readiness_event(control, ON_DISABLED);
        if (control_is_driven(control))
            driving_fail_setpoint(control, now);
    }
    preparation_update(control, now);
}

nanos preparation_due(const struct control *control)
{
    if (!control->preparation.allowed)
        return NEVER;
    if (!control_is_online(control) || control->motion == MOTION_STOPPING)
        return NEVER;
    return control->preparation.due;
}

void preparation_begin_step(struct control *control)
{
    const struct sequence *writes = &control->profile->roles.setup.writes;
    if (control->readiness == READINESS_ENABLING)
        writes = &control->enable_writes;
    control_resume_writing(control, TASK_PREPARE, writes, control->preparation.cursor);
    control->preparation.written = false;
}

void preparation_end_step(struct control *control, bool acknowledged, nanos now)
{
    struct preparation *preparation = &control->preparation;
    struct cursor cursor = control->writing.cursor;
    bool was_last = cursor.step == control->writing.writes->count;
    control_end_writing(control);
    if (acknowledged && !was_last) {
        preparation->cursor = cursor;
        preparation->due = later(now, cursor.resume_at);
        return;
    }
    preparation->cursor = (struct cursor){0};
    preparation->due = now + PREPARATION_RETRY;
    preparation->written = acknowledged;
    preparation->granted = false;
    if (!acknowledged) {
        if (control_is_drive(control) && control_has_setpoint(control))
            driving_fail_setpoint(control, now);
        return;
    }
    /* The last step's wait may be for a brake to open. */
    if (control->readiness == READINESS_ENABLING && cursor.resume_at > now) {
        preparation->waits_until = cursor.resume_at;
        preparation->due = cursor.resume_at + PREPARATION_RETRY;
    }
}
