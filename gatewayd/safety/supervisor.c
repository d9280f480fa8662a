#include "gatewayd/safety/supervisor.h"

#include <assert.h>
#include <math.h>
#include <string.h>

/* A sender whose ttl has only just run out is late, not gone. */
#define TTL_GRACE SECOND
#define RESET_TIMEOUT (3 * SECOND)

static const struct verdict accepted = {ACCEPTED, NO_CAUSE, false};

static struct verdict refused(enum refusal refusal)
{
    return (struct verdict){refusal, NO_CAUSE, false};
}

static struct verdict blocked_by(int cause)
{
    enum refusal refusal = cause == CAUSE_ESTOP || cause == CAUSE_DEVICE_ESTOP ? REFUSED_E_STOPPED
                           : cause == CAUSE_BATTERY_CRITICAL ? REFUSED_BATTERY_CRITICAL
                                                             : REFUSED_FAULTED;
    return (struct verdict){refusal, cause, false};
}

static bool is_driving(const struct supervisor *s)
{
    return s->driver != NO_SOURCE;
}

/* The gravest cause that blocks motion, or NO_CAUSE. */
static int blocker(const struct supervisor *s, bool only_latched)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if (s->causes[cause].active && policy_blocks(s->policy, cause) &&
            (s->causes[cause].latched || !only_latched))
            return cause;
    return NO_CAUSE;
}

/* ---- Stopping ---- */

static void stop_drive(struct supervisor *s)
{
    s->drive.epoch++;
    s->drive.setpoint = (struct wheels){0};
    if (is_driving(s)) {
        s->driver = NO_SOURCE;
        s->drive_ended = s->drive.epoch;
        s->stopped = true;
    }
}

static void disarm_all(struct supervisor *s)
{
    memset(s->armed_until, 0, sizeof s->armed_until);
}

static void revoke_permits(struct supervisor *s)
{
    s->drive.permit++;
    s->others.permit++;
}

static void order_stop(struct supervisor *s, struct response response)
{
    bool immediate = response.reaction == REACT_IMMEDIATE;
    stop_drive(s);
    s->drive.immediate |= immediate;
    if (response.all_devices) {
        s->others.epoch++;
        s->others.immediate |= immediate;
    }
}

static void repeat_stops(struct supervisor *s)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if ((s->causes[cause].latched || s->causes[cause].present) &&
            policy_blocks(s->policy, cause))
            order_stop(s, policy_response(s->policy, cause));
}

static struct verdict fail_reset(struct supervisor *s, struct verdict verdict)
{
    s->reset = RESET_NONE;
    s->reset_verdict = verdict;
    repeat_stops(s);
    return verdict;
}

/* ---- Causes ---- */

static void raise_cause(struct supervisor *s, int cause, bool latches, nanos now)
{
    s->causes[cause].active = true;
    s->causes[cause].latched |= latches;
    if (latches)
        s->newest_latch = now;
    if (!policy_blocks(s->policy, cause))
        return;
    disarm_all(s);
    revoke_permits(s);
    /* A flat battery never blocks a reset. The vehicle is stopped already if one is under way. */
    if (s->reset != RESET_NONE && cause == CAUSE_BATTERY_CRITICAL)
        return;
    order_stop(s, policy_response(s->policy, cause));
    if (s->reset != RESET_NONE)
        fail_reset(s, blocked_by(cause));
}

/* A voltage sags under load and recovers at rest, so a change must last. The first reading counts
 * at once. */
static void read_gauge(const struct supervisor *s, struct gauge *gauge, int cause, double threshold,
                       nanos now)
{
    double margin = s->causes[cause].active ? s->policy->battery_hysteresis : 0;
    bool below = s->readings.battery_percent < threshold + margin;
    if (isnan(s->readings.battery_percent)) {
        gauge->below |= s->policy->has_battery && s->causes[cause].active;
        gauge->contradicted_since = NEVER;
    } else if (gauge->known && below != gauge->below &&
               now - earlier(gauge->contradicted_since, now) < s->policy->battery_debounce) {
        gauge->contradicted_since = earlier(gauge->contradicted_since, now);
    } else {
        *gauge = (struct gauge){true, below, NEVER};
    }
}

static bool rule_applies(struct supervisor *s, int rule, nanos now)
{
    int cause = CAUSE_FIRST_RULE + rule;
    enum truth truth = s->readings.rules[rule];
    /* DEVICE_LOST answers for the unknown point of a rule that stops. */
    bool holds =
        truth == TRUTH_TRUE || (truth == TRUTH_UNKNOWN && !policy_blocks(s->policy, cause));
    if (holds)
        s->rule_holds_since[rule] = earlier(s->rule_holds_since[rule], now);
    else
        s->rule_holds_since[rule] = NEVER;
    if (s->causes[cause].active && truth != TRUTH_FALSE)
        return true;
    return holds && now - s->rule_holds_since[rule] >= s->policy->rules[rule].delay;
}

static bool is_present(struct supervisor *s, int cause, nanos now)
{
    switch (cause) {
    case CAUSE_BATTERY_CRITICAL:
        /* A reset wipes the device's own report for a moment, which must not end the cause. */
        return s->readings.reported[cause] || (s->reset != RESET_NONE && s->causes[cause].active) ||
               s->critical_gauge.below;
    case CAUSE_BATTERY_LOW:
        return s->low_gauge.below;
    case CAUSE_STOP_UNCONFIRMED:
        return s->causes[cause].active && s->readings.turning;
    default:
        return cause < CAUSE_FIRST_RULE ? s->readings.reported[cause]
                                        : rule_applies(s, cause - CAUSE_FIRST_RULE, now);
    }
}

static void raise_present_causes(struct supervisor *s, bool was_driving, nanos now)
{
    read_gauge(s, &s->critical_gauge, CAUSE_BATTERY_CRITICAL, s->policy->battery_critical, now);
    read_gauge(s, &s->low_gauge, CAUSE_BATTERY_LOW, s->policy->battery_low, now);
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct cause_state *state = &s->causes[cause];
        bool was_present = state->present;
        state->present = is_present(s, cause, now);
        enum latching latching = policy_response(s->policy, cause).latching;
        bool guessed =
            cause >= CAUSE_FIRST_RULE && s->readings.rules[cause - CAUSE_FIRST_RULE] != TRUTH_TRUE;
        bool latches =
            !guessed && (latching == LATCH_ALWAYS || (latching == LATCH_IF_DRIVING && was_driving));
        if (state->present && !state->latched && (!was_present || latches))
            raise_cause(s, cause, latches, now);
    }
}

/* ---- Deadlines ---- */

static void expire_setpoint(struct supervisor *s, nanos now)
{
    if (!is_driving(s) || now < s->drive.expires)
        return;
    if (s->has_ttl) {
        s->armed_until[s->driver] = s->drive.expires + TTL_GRACE;
        stop_drive(s);
    } else {
        raise_cause(s, CAUSE_COMM_TIMEOUT, true, now);
    }
}

static bool is_at_rest(const struct supervisor *s)
{
    const struct progress *drive = &s->readings.drive;
    return !s->policy->has_drive ||
           (!is_driving(s) && drive->at_rest && (int32_t)(drive->epoch - s->drive_ended) >= 0);
}

/* Wheels that turn after they were seen at rest are being pushed, which is no fault. */
static void watch_stop(struct supervisor *s, nanos now)
{
    if (is_at_rest(s))
        s->rolling = false;
    if (is_driving(s) || is_at_rest(s) || s->causes[CAUSE_STOP_UNCONFIRMED].active) {
        s->rest_by = NEVER;
    } else if (now >= s->rest_by) {
        s->rest_by = NEVER;
        raise_cause(s, CAUSE_STOP_UNCONFIRMED, true, now);
    } else if (s->rolling || s->readings.turning) {
        s->rest_by = earlier(s->rest_by, now + s->policy->stop_timeout);
    }
}

/* ---- Reset ---- */

/* What a device reports may be only its memory of a fault, until the reset has cleared that. */
static int reset_obstacle(const struct supervisor *s, bool devices_cleared)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        bool remembered =
            cause < CAUSE_FIRST_RULE && cause_is_reportable(cause) && !devices_cleared;
        bool counts = s->causes[cause].latched || cause == CAUSE_DEVICE_LOST;
        if (s->causes[cause].present && counts && !remembered)
            return cause;
    }
    return NO_CAUSE;
}

static void clear_latches(struct supervisor *s)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if (s->causes[cause].latched)
            s->causes[cause] = (struct cause_state){0};
}

static void advance_reset(struct supervisor *s, nanos now)
{
    if (s->reset == RESET_NONE)
        return;
    bool ended = s->reset == RESET_RUNNING && s->readings.reset_ended;
    int obstacle = reset_obstacle(s, ended && !s->readings.reset_failed);
    if (obstacle != NO_CAUSE) {
        fail_reset(s, blocked_by(obstacle));
    } else if (ended && s->readings.reset_failed) {
        fail_reset(s, refused(REFUSED_DEVICE_ERROR));
    } else if (ended) {
        clear_latches(s);
        s->reset = RESET_NONE;
        s->reset_verdict = accepted;
        s->stopped = false;
        s->drive.immediate = s->others.immediate = false;
        /* The devices have just been released from the stops of the causes that remain, too. */
        repeat_stops(s);
    } else if (now >= s->reset_by) {
        fail_reset(s, refused(REFUSED_TIMEOUT));
    } else if (s->reset == RESET_WAITING && is_at_rest(s)) {
        s->reset = RESET_RUNNING;
        s->reset_by = now + RESET_TIMEOUT;
        s->drive.reset++;
        s->others.reset++;
        s->readings.reset_ended = false;
    }
}

/* ---- Orders ---- */

static void revise_order(const struct supervisor *s, struct order *order, bool is_drive)
{
    bool wanted = false;
    order->latched = false;
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct response response = policy_response(s->policy, cause);
        if (response.reaction == REACT_IMMEDIATE && (is_drive || response.all_devices)) {
            wanted |= s->causes[cause].latched || s->causes[cause].present;
            order->latched |= s->causes[cause].latched;
        }
    }
    order->immediate &= wanted;
    order->cutoff = is_drive && s->causes[CAUSE_STOP_UNCONFIRMED].latched;
    order->release =
        s->reset == RESET_RUNNING || (!wanted && blocker(s, true) == NO_CAUSE && !s->shutting_down);
}

/* A cause outlasts its condition until the stop that it left in the drive has been released. */
static void end_absent_causes(struct supervisor *s)
{
    bool releasing = s->drive.release && s->reset == RESET_NONE && s->readings.drive.holds_estop;
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct cause_state *state = &s->causes[cause];
        if (!state->present && !state->latched &&
            !(releasing && policy_response(s->policy, cause).reaction == REACT_IMMEDIATE))
            state->active = false;
    }
}

/* A drive may keep its own battery error after charging, and a reset command will not clear it. */
static void clear_charged_battery(struct supervisor *s)
{
    if (!s->causes[CAUSE_BATTERY_CRITICAL].active) {
        s->battery_was_flat = false;
    } else if (s->critical_gauge.below) {
        s->battery_was_flat |= !isnan(s->readings.battery_percent);
    } else if (s->battery_was_flat && s->drive.release && s->reset == RESET_NONE && is_at_rest(s)) {
        s->battery_was_flat = false;
        s->drive.reset++;
    }
}

/* Nobody knows how fast a PWM drives, so a rule that limits the speed rules it out. */
static int pwm_blocker(const struct supervisor *s)
{
    for (int rule = 0; rule < s->policy->rule_count && s->policy->max_pwm > 0; rule++)
        if (s->causes[CAUSE_FIRST_RULE + rule].active &&
            s->policy->rules[rule].response.reaction == REACT_LIMIT)
            return CAUSE_FIRST_RULE + rule;
    return NO_CAUSE;
}

static bool restrain(const struct supervisor *s, struct wheels *wheels)
{
    if (s->policy->max_pwm > 0)
        return false;
    struct velocity limit = {INFINITY, INFINITY};
    for (int rule = 0; rule < s->policy->rule_count; rule++) {
        if (s->causes[CAUSE_FIRST_RULE + rule].active) {
            limit.linear = fmin(limit.linear, s->policy->rules[rule].limit.linear);
            limit.angular = fmin(limit.angular, s->policy->rules[rule].limit.angular);
        }
    }
    return policy_restrain(s->policy, limit, wheels);
}

/* Every event ends here. */
static void settle(struct supervisor *s, nanos now)
{
    if (pwm_blocker(s) != NO_CAUSE) {
        disarm_all(s);
        if (is_driving(s))
            stop_drive(s);
    }
    watch_stop(s, now);
    advance_reset(s, now);
    revise_order(s, &s->drive, true);
    revise_order(s, &s->others, false);
    end_absent_causes(s);
    clear_charged_battery(s);
    if (is_driving(s))
        restrain(s, &s->drive.setpoint);
    assert(is_driving(s) != wheels_are_zero(s->drive.setpoint));
    assert(!is_driving(s) || blocker(s, false) == NO_CAUSE);
}

/* ---- Events ---- */

void supervisor_init(struct supervisor *s, const struct policy *policy, bool devices_unread)
{
    memset(s, 0, sizeof *s);
    s->policy = policy;
    s->driver = NO_SOURCE;
    s->drive.acceleration = policy->acceleration;
    s->rest_by = NEVER;
    s->readings.battery_percent = NAN;
    for (int rule = 0; rule < RULES_MAX; rule++)
        s->rule_holds_since[rule] = NEVER;
    /* Not raised, so no e-stop is sent: it would hide one that the drive has of its own. */
    s->causes[CAUSE_DEVICE_LOST] = (struct cause_state){devices_unread, false, devices_unread};
}

void supervisor_latch(struct supervisor *s, int cause, nanos now)
{
    raise_cause(s, cause, true, now);
    settle(s, now);
}

void supervisor_observe(struct supervisor *s, const struct readings *readings, nanos now)
{
    bool was_driving = is_driving(s);
    bool setpoint_failed = readings->drive.failed_setpoints != s->readings.drive.failed_setpoints;
    s->readings = *readings;
    expire_setpoint(s, now);
    if (setpoint_failed)
        raise_cause(s, CAUSE_DEVICE_FAULT, true, now);
    raise_present_causes(s, was_driving, now);
    settle(s, now);
}

nanos supervisor_deadline(const struct supervisor *s)
{
    nanos deadline = earlier(s->rest_by, is_driving(s) ? s->drive.expires : NEVER);
    if (s->reset != RESET_NONE)
        deadline = earlier(deadline, s->reset_by);
    for (int rule = 0; rule < s->policy->rule_count; rule++)
        if (s->rule_holds_since[rule] != NEVER && !s->causes[CAUSE_FIRST_RULE + rule].present)
            deadline = earlier(deadline, s->rule_holds_since[rule] + s->policy->rules[rule].delay);
    return deadline;
}

struct verdict supervisor_permit(const struct supervisor *s)
{
    int cause = blocker(s, false);
    if (cause != NO_CAUSE)
        return blocked_by(cause);
    return s->shutting_down || s->readings.drive.holds_estop ? refused(REFUSED_FAULTED) : accepted;
}

/* A zero is a neutral in any form. */
static enum refusal check_request(const struct policy *policy, const struct drive_request *request)
{
    struct wheels wheels = request->wheels;
    bool per_wheel = request->by_wheels || request->by_pwm;
    bool zero = per_wheel ? wheels_are_zero(wheels)
                          : request->velocity.linear == 0 && request->velocity.angular == 0;
    if (!policy->has_drive || (!zero && request->by_pwm != (policy->max_pwm > 0)))
        return REFUSED_FORBIDDEN;
    bool allowed = request->by_pwm ? policy_allows_pwm(policy, wheels)
                   : per_wheel     ? policy_allows_wheels(policy, wheels)
                                   : policy_allows_velocity(policy, request->velocity);
    return (zero || allowed) && request->ttl >= 0 && request->ttl <= policy->watchdog
               ? ACCEPTED
               : REFUSED_OUT_OF_RANGE;
}

static struct verdict steer(struct supervisor *s, const struct drive_request *request, nanos now)
{
    struct wheels wheels = request->by_wheels || request->by_pwm
                               ? request->wheels
                               : geometry_wheels(&s->policy->geometry, request->velocity);
    if (is_driving(s) && s->driver != request->source) {
        s->armed_until[request->source] = 0;
        return refused(REFUSED_BUSY);
    }
    if (wheels_are_zero(wheels)) {
        if (is_driving(s))
            stop_drive(s);
        s->armed_until[request->source] = NEVER;
        return accepted;
    }
    if (pwm_blocker(s) != NO_CAUSE)
        return (struct verdict){REFUSED_FORBIDDEN, pwm_blocker(s), false};
    if (now > s->armed_until[request->source] || s->armed_until[request->source] == 0)
        return refused(REFUSED_NEEDS_NEUTRAL);

    struct verdict verdict = accepted;
    verdict.limited = restrain(s, &wheels);
    s->armed_until[request->source] = NEVER;
    s->driver = request->source;
    s->has_ttl = request->ttl > 0;
    s->drive.setpoint = wheels;
    s->drive.expires = now + (s->has_ttl ? request->ttl : s->policy->watchdog);
    s->drive.serial++;
    s->rolling = true;
    s->stopped = false;
    return verdict;
}

struct verdict supervisor_drive(struct supervisor *s, const struct drive_request *request,
                                nanos now)
{
    enum refusal refusal = check_request(s->policy, request);
    if (refusal != ACCEPTED)
        return refused(refusal);
    expire_setpoint(s, now);
    struct verdict verdict = supervisor_permit(s);
    if (verdict.refusal == ACCEPTED)
        verdict = steer(s, request, now);
    settle(s, now);
    return verdict;
}

void supervisor_stop(struct supervisor *s, nanos now)
{
    if (is_driving(s))
        disarm_all(s);
    revoke_permits(s);
    order_stop(s, (struct response){.reaction = REACT_GENTLE, .all_devices = true});
    s->stopped = true;
    if (s->reset == RESET_RUNNING)
        fail_reset(s, blocked_by(blocker(s, true)));
    settle(s, now);
}

void supervisor_stale_neutral(struct supervisor *s, int source, nanos now)
{
    if (!is_driving(s) || s->driver != source)
        return;
    s->armed_until[source] = 0;
    stop_drive(s);
    settle(s, now);
}

static struct verdict begin_reset(struct supervisor *s, nanos stamped_at, nanos now)
{
    int first_latch = NO_CAUSE;
    int standing = NO_CAUSE;
    for (int cause = policy_cause_count(s->policy) - 1; cause >= 0; cause--) {
        first_latch = s->causes[cause].latched ? cause : first_latch;
        standing = s->causes[cause].latched && s->causes[cause].present ? cause : standing;
    }
    if (first_latch == NO_CAUSE)
        return accepted;
    if (stamped_at < s->newest_latch)
        return refused(REFUSED_STALE);
    if (s->reset != RESET_NONE || s->shutting_down)
        return refused(REFUSED_BUSY);
    /* Latched warnings and limits left nothing in the devices, which may be moving. */
    if (blocker(s, true) == NO_CAUSE) {
        if (standing != NO_CAUSE)
            return blocked_by(standing);
        clear_latches(s);
        return accepted;
    }
    s->reset = RESET_WAITING;
    s->reset_by = now + s->policy->stop_timeout + SECOND;
    advance_reset(s, now);
    return s->reset == RESET_NONE ? s->reset_verdict : accepted;
}

struct verdict supervisor_reset(struct supervisor *s, nanos stamped_at, nanos now)
{
    struct verdict verdict = begin_reset(s, stamped_at, now);
    settle(s, now);
    return verdict;
}

void supervisor_lose_broker(struct supervisor *s, nanos now)
{
    if (is_driving(s))
        supervisor_latch(s, CAUSE_BROKER_LOST, now);
}

void supervisor_forget(struct supervisor *s, int source)
{
    assert(source != s->driver);
    s->armed_until[source] = 0;
}

void supervisor_shut_down(struct supervisor *s, nanos now)
{
    s->shutting_down = true;
    if (s->reset != RESET_NONE)
        fail_reset(s, blocked_by(blocker(s, true)));
    supervisor_stop(s, now);
}

enum status supervisor_status(const struct supervisor *s)
{
    int cause = blocker(s, false);
    if (cause != NO_CAUSE)
        return blocked_by(cause).refusal == REFUSED_E_STOPPED ? STATUS_E_STOPPED : STATUS_ERROR;
    if (is_driving(s) || s->readings.turning)
        return STATUS_MOVING;
    return s->stopped ? STATUS_STOPPED : STATUS_IDLE;
}
