#include "adapters/device/control.h"

#include "adapters/device/setpoint.h"

/* Short enough to cover a lost frame, long enough to leave a slow device time for its polls. */
#define STOP_RETRY (150 * MILLISECOND)
/* Of a stop that was acknowledged, while the device still moves. */
#define STOP_REPEAT (200 * MILLISECOND)
#define STOPS_TO_THE_SILENT 2
/* From the start of one try to the next, for a silent device that may be moving. */
#define SILENT_STOP_PERIOD (600 * MILLISECOND)
/* Rest within this of a command may only mean that the move has yet to begin. */
#define START_TIME SECOND
#define PARK_INTERVAL SECOND
#define RAMP_TIME (500 * MILLISECOND)
/* Between the steps of a ramp, up or down, unless the drive is written more often anyway. */
#define RAMP_STEP (100 * MILLISECOND)
#define PREPARATION_RETRY (500 * MILLISECOND)
#define RELEASE_RETRY SECOND
#define REREAD_PATIENCE (2 * SECOND)
/* A device that is polled more slowly than this is read at the second rate, until it shows rest. */
#define SLOW_POLL (250 * MILLISECOND)
#define REST_POLL (100 * MILLISECOND)

/* ---- What holds now ---- */

static bool is_drive(const struct control *control)
{
    return profile_can_drive(control->profile);
}

static bool is_online(const struct control *control)
{
    return control->image->online;
}

static bool holds_estop(const struct control *control)
{
    return control->stop.level >= STOP_IMMEDIATE;
}

static bool is_driven(const struct control *control)
{
    return control->motion == MOTION_DRIVING || control->motion == MOTION_RAMPING;
}

static bool is_releasing(const struct control *control)
{
    return control->motion == MOTION_RELEASING || control->motion == MOTION_REREADING;
}

/* No setpoint, stop or release is under way, so something new may begin. */
static bool is_idle(const struct control *control)
{
    return control->motion == MOTION_FREE || control->motion == MOTION_CONFIRMING ||
           control->motion == MOTION_STOPPED;
}

static bool has_setpoint(const struct control *control)
{
    return !wheels_are_zero(control->order.setpoint) &&
           control->order.serial != control->drive.void_serial;
}

/* The newest stop has yet to be written, or to be acknowledged. */
static bool stop_is_due(const struct control *control)
{
    if (control->stop.level == STOP_NONE)
        return false;
    if (control->motion == MOTION_RAMPING || control->motion == MOTION_STOPPING)
        return true;
    return control->stop.acknowledged_epoch != control->order.epoch;
}

/* Of a device that cannot show whether it moves, the acknowledgement is all there is. */
static bool shows_rest_after(const struct control *control, nanos time)
{
    if (!rest_can_be_seen(control->profile))
        return true;
    return rest_is_seen(&control->rest) && control->rest.sampled_at >= time;
}

static enum stop_status stop_status(const struct control *control)
{
    if (!profile_can_stop(control->profile))
        return STOP_CONFIRMED;
    if (!is_online(control) || !control->image->identified)
        return STOP_UNREACHABLE;
    if (control->rest.movement == MOVEMENT_SEEN)
        return STOP_MOVING;
    if (control->stop.level == STOP_NONE || stop_is_due(control))
        return STOP_PENDING;
    return shows_rest_after(control, control->stop.acknowledged_at) ? STOP_CONFIRMED : STOP_PENDING;
}

/* It is under a stop, and has not been seen at rest since the newest reset was asked for. */
static bool defies_stop(const struct control *control)
{
    if (control->stop.level == STOP_NONE)
        return false;
    bool reachable = is_online(control) && control->image->identified;
    if (control->stop.may_be_moving && (stop_is_due(control) || !reachable))
        return true;
    if (!reachable)
        return false;
    /* Releasing a gentle stop frees nothing, so a spare that cannot be read is no obstacle. */
    if (!is_drive(control) && !holds_estop(control) && control->rest.movement == MOVEMENT_UNKNOWN)
        return false;
    return !shows_rest_after(control, control->release.rest_asked_at);
}

/* ---- Transitions ---- */

static void begin_writing(struct control *control, enum task task, const struct sequence *writes)
{
    control->writing = (struct writing){.task = task,
                                        .writes = writes,
                                        .round = control->writing.round + 1,
                                        .epoch = control->order.epoch,
                                        .sent_at = control->writing.sent_at};
}

static void end_writing(struct control *control)
{
    begin_writing(control, TASK_NONE, NULL);
}

static void readiness_event(struct control *control, enum readiness_event event)
{
    enum readiness next = readiness_after(control->readiness, event);
    if (next == control->readiness)
        return;
    control->readiness = next;
    control->preparation = (struct preparation){0};
    if (control->writing.task == TASK_PREPARE)
        end_writing(control);
}

static void motion_event(struct control *control, enum motion_event event, nanos now)
{
    enum motion next = motion_after(control->motion, event);
    if (next == control->motion)
        return;
    control->motion = next;
    control->motion_since = now;
    if (next == MOTION_FREE || next == MOTION_DRIVING)
        control->stop.level = STOP_NONE;
}

static void raise_stop_level(struct control *control, enum stop_level level)
{
    if (level > control->stop.level)
        control->stop.level = level;
}

/* ---- Stopping ---- */

/* The stop goes out next, in place of whatever was being written. */
static void stop_now(struct control *control, nanos now)
{
    /* A set-up that was part of a release must begin again with the next. */
    if (is_releasing(control) || control->readiness == READINESS_ENABLING)
        control->preparation = (struct preparation){0};
    end_writing(control);
    if (!profile_can_stop(control->profile)) {
        motion_event(control, ON_NOTHING_TO_STOP, now);
        return;
    }
    motion_event(control, ON_STOP, now);
    raise_stop_level(control, STOP_GENTLE);
    control->stop.due = 0;
    control->stop.failures = 0;
    control->drive.setpoint = (struct wheels){0};
    control->lease = (struct lease){0};
    rest_restart(&control->rest, now);
    if (holds_estop(control))
        readiness_event(control, ON_DISABLED);
}

static void stop_driving(struct control *control, nanos now)
{
    if (!control->profile->roles.ramps_stops) {
        stop_now(control, now);
        return;
    }
    control->drive.ramp_from = control->drive.setpoint;
    motion_event(control, ON_RAMP, now);
    raise_stop_level(control, STOP_GENTLE);
}

/* A device that has this stop already gets it again in a while: a flood must leave it its polls. */
static void stop_again(struct control *control, nanos now)
{
    nanos allowed_at = control->writing.sent_at + STOP_RETRY;
    /* Only a drive is kept still by us. Anything else may have started by itself since. */
    bool unwatched = !is_drive(control) && now >= allowed_at;
    if (control->stop.may_be_moving || unwatched)
        stop_now(control, now);
    else if (control->rest.movement != MOVEMENT_NONE && rest_can_be_seen(control->profile))
        motion_event(control, ON_MOVEMENT, now);
}

static void ask_stop(struct control *control, enum stop_level level, nanos now)
{
    if (!profile_can_stop(control->profile))
        return;
    if (level >= STOP_IMMEDIATE && level > control->stop.level) {
        control->stop.level = level;
        stop_now(control, now);
        return;
    }
    switch (control->motion) {
    case MOTION_DRIVING:
        stop_driving(control, now);
        break;
    case MOTION_RAMPING:
        break;
    case MOTION_STOPPING:
        control->stop.due = earlier(control->stop.due, control->writing.sent_at + STOP_RETRY);
        break;
    case MOTION_CONFIRMING:
    case MOTION_STOPPED:
        stop_again(control, now);
        break;
    case MOTION_FREE:
    case MOTION_RELEASING:
    case MOTION_REREADING:
        stop_now(control, now);
        break;
    }
}

static enum stop_level strongest_stop(const struct control *control)
{
    return control->profile->roles.cutoff.count > 0 ? STOP_CUTOFF : STOP_IMMEDIATE;
}

static enum stop_level ordered_stop(const struct control *control)
{
    const struct order *order = &control->order;
    if (!order->immediate)
        return STOP_GENTLE;
    /* An e-stop that nobody latched would hide one that a returning device has of its own. */
    if (!order->latched && !is_online(control))
        return STOP_GENTLE;
    return order->cutoff ? strongest_stop(control) : STOP_IMMEDIATE;
}

static void acknowledge_stop(struct control *control, nanos now)
{
    struct stopping *stop = &control->stop;
    bool first = control->motion == MOTION_STOPPING;
    if (first || stop->acknowledged_epoch != control->writing.epoch)
        stop->acknowledged_at = now;
    stop->acknowledged_epoch = control->writing.epoch;
    if (!first)
        return;
    /* Where nothing is acknowledged, as on CAN, only a device that is heard can have heard it. */
    if (is_drive(control) || is_online(control))
        stop->may_be_moving = false;
    rest_restart(&control->rest, now);
    motion_event(control, ON_ACKNOWLEDGED, now);
    readiness_event(control, ON_FIRST_STOP_DONE);
    if (!rest_can_be_seen(control->profile))
        motion_event(control, ON_REST, now);
}

/* It has not answered its stop, and the line is needed for those that do answer. */
static bool is_silent(const struct control *control)
{
    return !is_drive(control) && !is_online(control) &&
           control->stop.failures >= STOPS_TO_THE_SILENT;
}

static void retry_stop(struct control *control, nanos now)
{
    control->stop.failures++;
    if (!is_silent(control))
        control->stop.due = now + STOP_RETRY;
    else if (control->stop.may_be_moving)
        control->stop.due = later(now, control->writing.sent_at + SILENT_STOP_PERIOD);
    else
        control->stop.due = NEVER; /* until a probe finds it */
}

/* When a stop that was acknowledged is written again. NEVER if there is no need. */
static nanos stop_repeat_due(const struct control *control)
{
    nanos sent_at = control->writing.sent_at;
    if (stop_is_due(control))
        return sent_at + STOP_RETRY;
    /* An acknowledgement does not prove that the device obeyed. */
    if (control->motion == MOTION_CONFIRMING && is_online(control) &&
        control->rest.movement != MOVEMENT_NONE && control->rest.sampled_at >= sent_at)
        return sent_at + STOP_REPEAT;
    return NEVER;
}

/* ---- Driving ---- */

/* With no ramp: on a drive that has just restarted, that would start the wheels again. */
static void drop_setpoint(struct control *control, nanos now)
{
    control->drive.void_serial = control->order.serial;
    stop_now(control, now);
}

static void fail_setpoint(struct control *control, nanos now)
{
    control->drive.failures++;
    drop_setpoint(control, now);
}

static bool may_drive(const struct control *control)
{
    if (!is_drive(control) || !has_setpoint(control) || holds_estop(control))
        return false;
    return control->readiness == READINESS_ENABLED && (is_idle(control) || is_driven(control));
}

static void update_driving(struct control *control, nanos now)
{
    if (now >= control->order.expires || !is_online(control) ||
        control->readiness < READINESS_DISABLED)
        control->drive.void_serial = control->order.serial;
    if (control->motion == MOTION_DRIVING && !has_setpoint(control))
        stop_driving(control, now);
    if (control->motion != MOTION_RAMPING)
        return;
    /* A newer setpoint can take over from a ramp, unless the stop is needed for more than wheels.
     */
    if (has_setpoint(control) && !control->stop.may_be_moving)
        motion_event(control, ON_SETPOINT, now);
    else if (now >= control->motion_since + RAMP_TIME)
        stop_now(control, now);
}

static nanos ramp_step(const struct control *control)
{
    const struct roles *roles = &control->profile->roles;
    return roles->streamed ? roles->refresh : earlier(RAMP_STEP, roles->refresh);
}

static nanos setpoint_due(const struct control *control)
{
    const struct driving *drive = &control->drive;
    nanos sent_at = control->writing.sent_at;
    if (control->profile->roles.streamed)
        return drive->beat;
    if (control->motion == MOTION_RAMPING)
        return sent_at + ramp_step(control);
    if (control->motion != MOTION_DRIVING || !wheels_equal(drive->target, control->order.setpoint))
        return 0;
    if (!wheels_equal(drive->setpoint, control->order.setpoint))
        return sent_at + ramp_step(control);
    return sent_at + control->profile->roles.refresh;
}

static void begin_setpoint(struct control *control, nanos now)
{
    struct driving *drive = &control->drive;
    if (control->motion == MOTION_RAMPING) {
        double left = (double)(control->motion_since + RAMP_TIME - now) / RAMP_TIME;
        drive->setpoint =
            (struct wheels){left * drive->ramp_from.left_rpm, left * drive->ramp_from.right_rpm};
    } else {
        nanos time = later(1, earlier(now - drive->written_at, ramp_step(control)));
        drive->setpoint = setpoint_approach(drive->setpoint, control->order.setpoint,
                                            control->order.acceleration, time);
        motion_event(control, ON_SETPOINT, now);
    }
    drive->target = control->order.setpoint;
    drive->written_at = now;
    setpoint_encode(control->profile, drive->setpoint, &drive->writes);
    begin_writing(control, TASK_DRIVE, &drive->writes);
}

/* ---- Setting up and enabling ---- */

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

/* A set-up might enable the device or undo a cut-off, so it is left to the release. */
static bool setup_awaits_release(const struct control *control)
{
    if (control->stop.level == STOP_CUTOFF)
        return true;
    return control->stop.level == STOP_IMMEDIATE && control->order.defer_setup &&
           !control->profile->roles.setup.under_estop;
}

static bool has_unknown_safety_value(const struct control *control, nanos now)
{
    const struct image *image = control->image;
    for (size_t i = 0; i < control->profile->point_count; i++) {
        const struct point *point = &control->profile->points[i];
        struct value value;
        if (point->readable && image->device->blocks[point->block].safety &&
            image_read(image, point, now, &value) != QUALITY_GOOD)
            return true;
    }
    return false;
}

/* A device that cannot be read before its set-up could never be released, so a reset grants one. */
static void note_reset_request(struct control *control, nanos now)
{
    control->release.rest_asked_at = now;
    if (control->readiness == READINESS_SETTING_UP && control->stop.level == STOP_IMMEDIATE &&
        control->rest.movement != MOVEMENT_SEEN && is_online(control))
        control->preparation.granted = has_unknown_safety_value(control, now);
}

static bool may_set_up(const struct control *control)
{
    return !setup_awaits_release(control) || control->motion == MOTION_REREADING ||
           control->preparation.granted;
}

static bool has_enable(const struct control *control)
{
    return control->profile->roles.enable.writes.count > 0;
}

static bool may_enable(const struct control *control)
{
    if (!has_enable(control))
        return true;
    return control->order.enable && !holds_estop(control) && is_online(control);
}

static bool was_read_since(const struct control *control, nanos time)
{
    const struct image *image = control->image;
    for (size_t i = 0; i < image->device->block_count; i++) {
        const struct block *block = &image->device->blocks[i];
        bool is_new = image->samples[i].quality == QUALITY_GOOD && image->samples[i].at >= time;
        if (block->safety && block->period < POLL_ONCE && !is_new)
            return false;
    }
    return true;
}

/* Its own button may be what has disabled it, and the supervisor must see that first. */
static void update_disabled(struct control *control, nanos now)
{
    struct preparation *preparation = &control->preparation;
    if (!may_enable(control))
        return;
    if (has_enable(control) && preparation->read_asked_at == 0) {
        preparation->read_asked_at = now;
        control->read_due = now;
    }
    if (!has_enable(control) || was_read_since(control, preparation->read_asked_at))
        readiness_event(control, ON_MOTION_ALLOWED);
}

static void update_enabling(struct control *control, nanos now)
{
    struct preparation *preparation = &control->preparation;
    if (now >= preparation->waits_until)
        preparation->waits_until = 0;

    if (!may_enable(control))
        readiness_event(control, ON_MOTION_BLOCKED);
    else if (preparation->waits_until != 0)
        return;
    else if (is_prepared(control, &control->profile->roles.enable, now))
        readiness_event(control, ON_ENABLE_DONE);
    else if (preparation->written && now >= preparation->due && has_setpoint(control))
        fail_setpoint(control, now); /* or it would set off whenever a later try works */
}

static void update_readiness(struct control *control, nanos now)
{
    if (control->image->identified)
        readiness_event(control, ON_IDENTIFIED);
    if (!is_drive(control))
        readiness_event(control, ON_FIRST_STOP_DONE);
    if (control->readiness == READINESS_SETTING_UP) {
        control->preparation.allowed = may_set_up(control);
        if (is_prepared(control, &control->profile->roles.setup, now))
            readiness_event(control, ON_SETUP_DONE);
    }
    if (control->readiness == READINESS_DISABLED)
        update_disabled(control, now);
    if (control->readiness == READINESS_ENABLING) {
        control->preparation.allowed = is_idle(control);
        update_enabling(control, now);
    }
}

static void observe_readiness(struct control *control, nanos now)
{
    const struct roles *roles = &control->profile->roles;
    if (shows_need(control, &roles->setup, now)) {
        readiness_event(control, ON_RESTARTED);
        if (is_driven(control))
            drop_setpoint(control, now);
    } else if (shows_need(control, &roles->enable, now)) {
        readiness_event(control, ON_DISABLED);
        if (is_driven(control))
            fail_setpoint(control, now);
    }
    update_readiness(control, now);
}

static nanos preparation_due(const struct control *control)
{
    if (!control->preparation.allowed || !is_online(control) || control->motion == MOTION_STOPPING)
        return NEVER;
    return control->preparation.due;
}

static void begin_preparation_step(struct control *control)
{
    bool enabling = control->readiness == READINESS_ENABLING;
    begin_writing(control, TASK_PREPARE,
                  enabling ? &control->enable_writes : &control->profile->roles.setup.writes);
    control->writing.cursor = control->preparation.cursor;
    control->preparation.written = false;
}

static void end_preparation_step(struct control *control, bool acknowledged, nanos now)
{
    struct preparation *preparation = &control->preparation;
    struct cursor cursor = control->writing.cursor;
    bool was_last = cursor.step == control->writing.writes->count;
    end_writing(control);
    if (acknowledged && !was_last) {
        preparation->cursor = cursor;
        preparation->due = later(now, cursor.resume_at);
        return;
    }
    preparation->cursor = (struct cursor){0};
    preparation->due = now + PREPARATION_RETRY;
    preparation->written = acknowledged;
    preparation->granted = false;
    /* The last step's wait may be for a brake to open. */
    if (acknowledged && control->readiness == READINESS_ENABLING && cursor.resume_at > now) {
        preparation->waits_until = cursor.resume_at;
        preparation->due = cursor.resume_at + PREPARATION_RETRY;
    }
    if (!acknowledged && is_drive(control) && has_setpoint(control))
        fail_setpoint(control, now);
}

/* ---- Releasing ---- */

static void fail_release(struct control *control, nanos now)
{
    control->release.reset = control->order.reset;
    control->release.failed = true;
    control->release.due = now + RELEASE_RETRY;
    if (is_releasing(control))
        stop_now(control, now);
}

static void finish_release(struct control *control, nanos now)
{
    control->release.reset = control->order.reset;
    control->release.failed = false;
    control->release.due = now;
    motion_event(control, ON_REREAD, now);
    if (control->stop.level == STOP_NONE)
        motion_event(control, ON_COMMAND, now);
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

static nanos reread_deadline(const struct control *control)
{
    return control->motion_since + REREAD_PATIENCE +
           sequence_waits(&control->profile->roles.setup.writes);
}

static bool takes_orders(const struct control *control)
{
    if (!is_online(control) || !control->image->identified)
        return false;
    return control->motion != MOTION_STOPPING || control->stop.failures < STOPS_TO_THE_SILENT;
}

static bool can_release(const struct control *control)
{
    return control->order.release && takes_orders(control) && is_idle(control) &&
           !stop_is_due(control) && !defies_stop(control);
}

/* An e-stop of ours that nobody wants any more needs no reset to be asked for. */
static nanos own_release_due(const struct control *control)
{
    if (holds_estop(control) && can_release(control) && control->writing.task == TASK_NONE)
        return control->release.due;
    return NEVER;
}

static bool reset_is_written(const struct control *control)
{
    return control->motion == MOTION_RELEASING &&
           control->writing.cursor.step == control->writing.writes->count;
}

static void update_release(struct control *control, nanos now)
{
    if (!control->order.release) {
        control->release.reset = control->order.reset;
        if (is_releasing(control))
            stop_now(control, now);
        return;
    }

    bool asked = control->order.reset != control->release.reset;
    if (asked && !takes_orders(control)) {
        fail_release(control, now);
    } else if ((asked && can_release(control)) || now >= own_release_due(control)) {
        motion_event(control, ON_RELEASE, now);
        begin_writing(control, TASK_RELEASE, &control->profile->roles.reset);
    }

    if (reset_is_written(control) && now >= control->writing.cursor.resume_at) {
        end_writing(control);
        motion_event(control, ON_RESET_WRITTEN, now);
        control->read_due = now;
    }
    if (control->motion != MOTION_REREADING)
        return;
    if (was_reread(control) && control->readiness != READINESS_SETTING_UP)
        finish_release(control, now);
    else if (now >= reread_deadline(control))
        fail_release(control, now);
}

/* ---- What comes in ---- */

/* Whatever setpoint the device has kept must be gone before it is enabled. */
static struct sequence compose_enable_writes(const struct profile *profile)
{
    const struct roles *roles = &profile->roles;
    if (roles->enable.writes.count == 0)
        return (struct sequence){0};
    bool drives = profile_can_drive(profile);
    struct sequence writes = sequence_copy(drives ? &roles->drive : &roles->stop);
    if (drives)
        setpoint_encode(profile, (struct wheels){0}, &writes);
    for (size_t i = 0; i < roles->enable.writes.count; i++)
        *sequence_add(&writes, roles->enable.writes.items[i].span) = roles->enable.writes.items[i];
    return writes;
}

void control_init(struct control *control, const struct image *image)
{
    const struct profile *profile = image->device->profile;
    *control = (struct control){
        .profile = profile,
        .image = image,
        .enable_writes = compose_enable_writes(profile),
        .readiness = READINESS_IDENTIFYING,
        .motion = MOTION_FREE,
        .drive.writes = sequence_copy(&profile->roles.drive),
        .rest.expires = NEVER,
        .read_due = NEVER,
    };
    if (is_drive(control))
        stop_now(control, 0);
}

void control_free(struct control *control)
{
    sequence_free(&control->drive.writes);
    sequence_free(&control->enable_writes);
}

void control_inherit(struct control *control, const struct progress *progress)
{
    control->stop.may_be_moving |= progress->may_be_moving;
    if (progress->holds_estop)
        ask_stop(control, STOP_IMMEDIATE, 0);
}

static void update_lease(struct control *control, bool broker_lost, nanos now)
{
    bool expired = control->lease.ends_at != 0 && now >= control->lease.ends_at;
    if (!expired && !(broker_lost && control->lease.needs_broker))
        return;
    control->lease = (struct lease){0};
    control->lapses++;
    control->drive.void_serial = control->order.serial;
    ask_stop(control, STOP_GENTLE, now);
}

/* Waiting for the schedule of a slow device would outlast a reset's patience. */
static bool awaits_rest(const struct control *control)
{
    if (control->stop.level == STOP_NONE || !is_online(control))
        return false;
    nanos needed_after = later(control->stop.acknowledged_at, control->release.rest_asked_at);
    return control->rest.sampled_at < needed_after || control->motion == MOTION_CONFIRMING;
}

void control_update(struct control *control, const struct order *order, nanos now)
{
    const struct order last = control->order;
    control->order = *order;
    if (order->rest_check != last.rest_check)
        note_reset_request(control, now);
    if (now >= control->rest.expires)
        rest_observe(&control->rest, control->image, now);

    if (order->epoch != last.epoch)
        ask_stop(control, ordered_stop(control), now);
    if (order->escalate && !last.escalate && stop_status(control) != STOP_CONFIRMED)
        ask_stop(control, strongest_stop(control), now);
    update_lease(control, order->broker_losses != last.broker_losses, now);
    update_driving(control, now);
    update_readiness(control, now);
    update_release(control, now);
    /* A release may have freed the way to enabling. */
    update_readiness(control, now);

    if (control->read_due == NEVER && awaits_rest(control) &&
        rest_period(control->image->device) > SLOW_POLL)
        control->read_due = now + REST_POLL;
}

nanos control_deadline(const struct control *control)
{
    nanos deadline = earlier(control->rest.expires, control->read_due);
    if (control->preparation.waits_until != 0)
        deadline = earlier(deadline, control->preparation.waits_until);
    if (control->lease.ends_at != 0)
        deadline = earlier(deadline, control->lease.ends_at);
    if (reset_is_written(control))
        return earlier(deadline, control->writing.cursor.resume_at);
    switch (control->motion) {
    case MOTION_DRIVING:
        return earlier(deadline, control->order.expires);
    case MOTION_RAMPING:
        return earlier(deadline, control->motion_since + RAMP_TIME);
    case MOTION_REREADING:
        return earlier(deadline, reread_deadline(control));
    default:
        return earlier(deadline, own_release_due(control));
    }
}

bool control_take_read(struct control *control, nanos now)
{
    if (now < control->read_due)
        return false;
    control->read_due = NEVER;
    return true;
}

void control_lose(struct control *control, nanos now)
{
    if (is_driven(control) || control->rest.movement == MOVEMENT_SEEN)
        control->stop.may_be_moving = true;
    rest_observe(&control->rest, control->image, now);
    readiness_event(control, ON_LOST);
    /* It may come back restarted, with no e-stop in it. */
    if (is_drive(control) || holds_estop(control) || is_releasing(control) ||
        control->motion == MOTION_CONFIRMING)
        stop_now(control, now);
    else if (control->stop.may_be_moving)
        control->stop.due = earlier(control->stop.due, now);
}

void control_regain(struct control *control, nanos now)
{
    /* Where nothing is acknowledged, as on CAN, a stop may have gone out unheard. */
    if (!is_drive(control) && control->stop.level != STOP_NONE && is_idle(control))
        stop_now(control, now);
    control->stop.due = 0;
}

void control_link_opened(struct control *control)
{
    if (is_drive(control) || is_online(control) || control->stop.may_be_moving)
        control->stop.due = 0;
}

void control_observe(struct control *control, nanos now)
{
    observe_readiness(control, now);
    rest_observe(&control->rest, control->image, now);
    if (rest_is_seen(&control->rest)) {
        motion_event(control, ON_REST, now);
        if (control->motion == MOTION_FREE && control->lease.ends_at == 0)
            control->stop.may_be_moving = false;
    }
    if (control->rest.movement != MOVEMENT_SEEN || control->stop.level == STOP_NONE)
        return;
    if (is_releasing(control))
        fail_release(control, now);
    /* Wheels can be pushed, and after a gentle stop a device may be worked by hand. */
    else if (holds_estop(control) && !is_drive(control))
        motion_event(control, ON_MOVEMENT, now);
}

bool control_needs_finding(const struct control *control)
{
    if (!control->stop.may_be_moving || control->stop.level == STOP_NONE)
        return false;
    return control->readiness == READINESS_IDENTIFYING || control->motion != MOTION_STOPPING;
}

bool control_admits_command(const struct control *control, bool motion)
{
    if (control->motion == MOTION_STOPPING)
        return false;
    if (!motion)
        return true;
    return control->readiness == READINESS_ENABLED && !holds_estop(control) &&
           !is_releasing(control);
}

void control_note_command(struct control *control, bool motion, struct lease lease, nanos now)
{
    /* A command without a lease of its own does not end what an earlier one set going. */
    if (lease.ends_at != 0)
        control->lease.ends_at = lease.ends_at;
    control->lease.needs_broker |= lease.needs_broker;
    if (!motion && lease.ends_at == 0)
        return;
    control->stop.may_be_moving = true;
    /* Repeats of a stop that came before this was allowed must not undo it. */
    if (motion && !is_drive(control)) {
        motion_event(control, ON_COMMAND, now);
        rest_restart(&control->rest, now + START_TIME);
    }
}

/* ---- What goes out ---- */

/* What keeps a drive still: its stop, or at rest the write that parks it. */
static enum task next_standstill(const struct control *control, nanos *due)
{
    const struct roles *roles = &control->profile->roles;
    if (roles->streamed)
        *due = control->drive.beat;
    else
        *due = control->writing.sent_at + earlier(PARK_INTERVAL, roles->refresh);
    *due = earlier(*due, stop_repeat_due(control));
    if (holds_estop(control) || stop_status(control) != STOP_CONFIRMED)
        return TASK_STOP;
    return TASK_PARK;
}

static enum task next_motion_task(const struct control *control, nanos *due)
{
    nanos beat = control->profile->roles.streamed ? control->drive.beat : NEVER;
    if (may_drive(control) || is_driven(control)) {
        *due = setpoint_due(control);
        return TASK_DRIVE;
    }
    switch (control->motion) {
    case MOTION_STOPPING:
        *due = earlier(control->stop.due, beat);
        return TASK_STOP;
    case MOTION_CONFIRMING:
    case MOTION_STOPPED:
        if (is_drive(control))
            return next_standstill(control, due);
        *due = stop_repeat_due(control);
        return TASK_STOP;
    case MOTION_REREADING:
        *due = beat;
        return TASK_PARK;
    default:
        *due = NEVER;
        return TASK_NONE;
    }
}

/* What to begin when no sequence is being written. */
static enum task next_task(const struct control *control, nanos *due)
{
    enum task task = next_motion_task(control, due);
    if (preparation_due(control) >= *due)
        return task;
    *due = preparation_due(control);
    return TASK_PREPARE;
}

static enum urgency urgency_of(const struct control *control)
{
    if (control->motion != MOTION_STOPPING)
        return URGENCY_NONE;
    /* Its tries take turns with the polls, or two such devices would fill the line. */
    if (is_silent(control) && !control->writing.in_flight)
        return URGENCY_NONE;
    return holds_estop(control) ? URGENCY_ESTOP : URGENCY_STOP;
}

nanos control_due(const struct control *control, enum urgency *urgency)
{
    const struct writing *writing = &control->writing;
    *urgency = urgency_of(control);
    if (control->readiness == READINESS_IDENTIFYING)
        return NEVER;
    if (writing->task == TASK_NONE) {
        nanos due;
        next_task(control, &due);
        return due;
    }
    if (writing->in_flight)
        return control->motion == MOTION_STOPPING ? writing->sent_at + STOP_RETRY : NEVER;
    return writing->cursor.step < writing->writes->count ? writing->cursor.resume_at : NEVER;
}

static const struct sequence *stop_writes(const struct control *control)
{
    const struct roles *roles = &control->profile->roles;
    switch (control->stop.level) {
    case STOP_CUTOFF:
        return &roles->cutoff;
    case STOP_IMMEDIATE:
        return &roles->estop;
    default:
        return &roles->stop;
    }
}

static void begin_next(struct control *control, nanos now)
{
    const struct roles *roles = &control->profile->roles;
    nanos due;
    enum task task = next_task(control, &due);
    if (task == TASK_PREPARE) {
        begin_preparation_step(control);
        return;
    }

    /* A late write does not delay the next, and an early one, a stop, sets a new beat. */
    nanos *beat = &control->drive.beat;
    bool on_beat = now >= *beat && now - *beat < roles->refresh;
    *beat = (on_beat ? *beat : now) + roles->refresh;

    if (task == TASK_DRIVE) {
        begin_setpoint(control, now);
    } else if (task == TASK_PARK) {
        begin_writing(control, task, &roles->park);
    } else {
        /* A drive's stop is written over and over anyway. Another's must be acknowledged anew. */
        if (!is_drive(control) && control->motion != MOTION_STOPPING)
            stop_now(control, now);
        begin_writing(control, task, stop_writes(control));
    }
}

void control_take(struct control *control, struct transfer *transfer, nanos now)
{
    struct writing *writing = &control->writing;
    if (writing->task == TASK_NONE)
        begin_next(control, now);
    transfer->purpose = FOR_CONTROL;
    transfer->urgency = urgency_of(control);
    transfer->round = writing->round;
    if (writing->task == TASK_PREPARE)
        transfer->repeatable = control->readiness == READINESS_SETTING_UP;
    else
        transfer->repeatable = writing->task == TASK_STOP || writing->task == TASK_PARK;
    cursor_fill(&writing->cursor, writing->writes, transfer);
    writing->in_flight = true;
    writing->sent_at = now;
}

static void fail_writing(struct control *control, enum outcome outcome, nanos now)
{
    switch (control->writing.task) {
    case TASK_DRIVE:
        /* A lost device is reported as such. */
        if (outcome == OUTCOME_LINK_LOST || !is_online(control))
            drop_setpoint(control, now);
        else
            fail_setpoint(control, now);
        break;
    case TASK_RELEASE:
        fail_release(control, now);
        break;
    case TASK_PREPARE:
        end_preparation_step(control, false, now);
        break;
    default:
        if (control->motion == MOTION_STOPPING)
            retry_stop(control, now);
        end_writing(control);
    }
}

void control_finish(struct control *control, const struct transfer *transfer, enum outcome outcome,
                    nanos now)
{
    struct writing *writing = &control->writing;
    if (transfer->round != writing->round)
        return;
    if (outcome != OUTCOME_DONE) {
        fail_writing(control, outcome, now);
        return;
    }
    if (!cursor_advance(&writing->cursor, writing->writes, transfer, now))
        return;
    writing->in_flight = false;

    if (writing->task == TASK_PREPARE) {
        end_preparation_step(control, true, now);
    } else if (writing->cursor.step == writing->writes->count && writing->task != TASK_RELEASE) {
        if (writing->task == TASK_STOP)
            acknowledge_stop(control, now);
        end_writing(control);
    }
    update_readiness(control, now);
}

static bool is_ready(const struct control *control)
{
    if (!is_online(control))
        return false;
    /* Such a set-up is part of the reset. As a loss, it would abort that. */
    if (control->readiness == READINESS_SETTING_UP)
        return setup_awaits_release(control);
    return control->readiness >= READINESS_DISABLED;
}

struct progress control_progress(const struct control *control)
{
    return (struct progress){
        .ready = is_ready(control),
        .epoch = control->order.epoch,
        .escalated = control->order.escalate,
        .stop = stop_status(control),
        .stop_due = stop_is_due(control),
        .at_rest = control->motion == MOTION_STOPPED || is_releasing(control),
        .may_be_moving = control->stop.may_be_moving,
        .holds_estop = holds_estop(control),
        .rest_check = control->order.rest_check,
        .defies_stop = defies_stop(control),
        .reset = control->release.reset,
        .reset_failed = control->release.failed,
        .failed_setpoints = control->drive.failures,
        .lapses = control->lapses,
    };
}
