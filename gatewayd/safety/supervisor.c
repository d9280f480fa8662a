#include "gatewayd/safety/supervisor.h"

#include <assert.h>
#include <math.h>
#include <string.h>

#include "gatewayd/safety/supervisor_parts.h"

/* A sender whose ttl has only just run out is late, not gone. */
#define TTL_GRACE SECOND
#define SHUTDOWN_STOPS_MAX 8
#define BATTERY_RESET_RETRY (5 * SECOND)

static void expire_setpoint(struct supervisor *s, nanos now)
{
    if (!is_driving(s) || now < s->drive.expires)
        return;
    if (s->has_ttl) {
        s->armed_until[s->driver] = s->drive.expires + TTL_GRACE;
        stops_end_driving(s);
    } else {
        causes_raise(s, CAUSE_COMM_TIMEOUT, true, now);
    }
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
        causes_raise(s, CAUSE_STOP_UNCONFIRMED, true, now);
    } else if (s->rolling || s->readings.moving) {
        s->rest_by = earlier(s->rest_by, now + s->policy->stop_timeout);
    }
}

/*
 * A drive may keep its own battery error after charging, and a reset command will not clear it. So
 * it is cleared when the level has recovered, and again now and then: the write may be lost, or the
 * dip may have fallen between two samples. Those samples are also what times it.
 */
static void clear_charged_battery(struct supervisor *s, nanos now)
{
    if (isnan(s->readings.battery_percent))
        return;
    if (!s->causes[CAUSE_BATTERY_CRITICAL].active) {
        s->battery_reset_at = NEVER;
    } else if (s->critical_gauge.below) {
        s->battery_reset_at = 0;
    } else if (s->battery_reset_at == NEVER) {
        s->battery_reset_at = now + BATTERY_RESET_RETRY;
    } else if (now >= s->battery_reset_at && s->drive.release && s->reset == RESET_NONE &&
               is_at_rest(s)) {
        s->battery_reset_at = now + BATTERY_RESET_RETRY;
        s->drive.reset++;
    }
}

/* Nobody knows how fast a PWM drives, so a rule that limits the speed rules it out. */
static int pwm_blocker(const struct supervisor *s)
{
    for (int rule = 0; rule < s->policy->rule_count && s->policy->chassis.max_pwm > 0; rule++)
        if (s->causes[CAUSE_FIRST_RULE + rule].active &&
            s->policy->rules[rule].response.reaction == REACT_LIMIT)
            return CAUSE_FIRST_RULE + rule;
    return NO_CAUSE;
}

static bool restrain(const struct supervisor *s, struct axes *wheels)
{
    if (s->policy->chassis.max_pwm > 0)
        return false;
    return limit_scale_down(&s->policy->chassis, causes_speed_limit(s), wheels);
}

/* Every event ends here. */
static void settle(struct supervisor *s, nanos now)
{
    /* Up to its end: a joystick that was moved during an e-stop must not act after the reset. */
    if (causes_blocker(s, false) != NO_CAUSE)
        s->outdated_at = now;
    if (pwm_blocker(s) != NO_CAUSE) {
        stops_disarm_all(s);
        if (is_driving(s))
            stops_end_driving(s);
    }
    watch_stop(s, now);
    reset_advance(s, now);
    stops_revise(s, &s->drive, true);
    stops_revise(s, &s->others, false);
    causes_end_absent(s);
    /* The time to brake runs from the moment that a limit begins. */
    causes_watch_speed(s, now);
    clear_charged_battery(s, now);
    s->drive.enable = s->others.enable = supervisor_permit(s).refusal == ACCEPTED;
    if (is_driving(s))
        restrain(s, &s->drive.setpoint);
    assert(is_driving(s) != axes_are_zero(s->drive.setpoint));
    assert(!is_driving(s) || causes_blocker(s, false) == NO_CAUSE);
}

void supervisor_init(struct supervisor *s, const struct policy *policy, bool devices_unread)
{
    memset(s, 0, sizeof *s);
    s->policy = policy;
    s->driver = NO_SOURCE;
    s->drive.chassis = &policy->chassis;
    s->rest_by = NEVER;
    s->readings.battery_percent = NAN;
    overspeed_init(&s->overspeed, policy);
    for (int rule = 0; rule < RULES_MAX; rule++)
        s->rule_holds_since[rule] = NEVER;
    /* Not raised, so no e-stop is sent: it would hide one that the drive has of its own. */
    s->causes[CAUSE_DEVICE_LOST] = (struct cause_state){devices_unread, false, devices_unread};
}

void supervisor_start(struct supervisor *s, nanos now)
{
    s->outdated_at = now;
}

void supervisor_latch(struct supervisor *s, int cause, nanos now)
{
    causes_raise(s, cause, true, now);
    settle(s, now);
}

/* Each stop must be confirmed anew, so a stream of them would keep a shutdown from ever ending
 * well. */
static bool is_one_stop_too_many(const struct supervisor *s)
{
    return s->shutting_down && s->stop_number - s->stops_before_shutdown >= SHUTDOWN_STOPS_MAX;
}

void supervisor_estop(struct supervisor *s, nanos now)
{
    if (s->causes[CAUSE_ESTOP].latched && is_one_stop_too_many(s))
        return;
    stops_begin(s);
    supervisor_latch(s, CAUSE_ESTOP, now);
}

void supervisor_resume_cause(struct supervisor *s, int cause, nanos now)
{
    s->causes[cause].present = true;
    causes_raise(s, cause, false, now);
    settle(s, now);
}

void supervisor_inherit(struct supervisor *s, const struct supervisor *predecessor, nanos now)
{
    s->priority = predecessor->priority;
    s->held_until = predecessor->held_until;
    /* A device that has not had the latest stop must still get it. */
    if (predecessor->stop_in_force && predecessor->stop_number > s->stop_number) {
        s->stop_number = predecessor->stop_number;
        s->stop_in_force = true;
        s->drive.epoch++;
        s->others.epoch++;
    }
    settle(s, now);
}

void supervisor_observe(struct supervisor *s, const struct readings *readings, nanos now)
{
    bool was_driving = is_driving(s);
    bool setpoint_failed = readings->drive.failed_setpoints != s->readings.drive.failed_setpoints;
    bool lease_lapsed = readings->drive.expired_leases != s->readings.drive.expired_leases;
    s->readings = *readings;
    expire_setpoint(s, now);
    /* The drive has been stopped for it, wheels and all. */
    if (lease_lapsed && is_driving(s)) {
        stops_disarm_all(s);
        stops_end_driving(s);
    }
    if (setpoint_failed)
        causes_raise(s, CAUSE_DEVICE_FAULT, true, now);
    causes_watch_speed(s, now);
    causes_raise_present(s, was_driving, now);
    settle(s, now);
}

nanos supervisor_deadline(const struct supervisor *s)
{
    nanos deadline = earlier(s->rest_by, is_driving(s) ? s->drive.expires : NEVER);
    deadline = earlier(deadline, overspeed_deadline(&s->overspeed));
    if (s->reset != RESET_NONE)
        deadline = earlier(deadline, s->reset_by);
    for (int rule = 0; rule < s->policy->rule_count; rule++)
        if (s->rule_holds_since[rule] != NEVER && !s->causes[CAUSE_FIRST_RULE + rule].present)
            deadline = earlier(deadline, s->rule_holds_since[rule] + s->policy->rules[rule].delay);
    return deadline;
}

struct verdict supervisor_permit(const struct supervisor *s)
{
    int cause = causes_blocker(s, false);
    if (cause != NO_CAUSE)
        return blocked_by(cause);
    return s->shutting_down || s->readings.drive.holds_estop ? refused(REFUSED_FAULTED) : accepted;
}

struct verdict supervisor_check_job(const struct supervisor *s, const struct job_request *request,
                                    nanos now)
{
    if (request->forbids_driving && (is_driving(s) || s->rolling))
        return refused(REFUSED_BUSY);
    if (!request->motion)
        return accepted;
    struct verdict verdict = supervisor_permit(s);
    if (verdict.refusal == ACCEPTED && now - request->age < s->outdated_at)
        return refused(REFUSED_STALE);
    return verdict;
}

void supervisor_begin_job(struct supervisor *s, const struct job_request *request)
{
    if (request->motion)
        s->stop_in_force = false;
    if (request->forbids_driving)
        s->blocking_jobs++;
}

void supervisor_end_job(struct supervisor *s, const struct job_request *request)
{
    if (request->forbids_driving)
        s->blocking_jobs--;
}

/* A zero is a neutral in any form. */
static enum refusal check_request(const struct policy *policy, const struct drive_request *request)
{
    struct axes axes = request->motion.axes;
    bool zero = axes_are_zero(axes);
    bool by_pwm = request->form == FORM_PWM;
    if (!policy->has_drive || (!zero && by_pwm != (policy->chassis.max_pwm > 0)))
        return REFUSED_FORBIDDEN;
    bool allowed = by_pwm ? limit_allows_pwm(&policy->chassis, axes)
                          : limit_allows_twist(policy->limit, request->motion.twist);
    if (request->form == FORM_WHEELS && !limit_allows_rpm(&policy->chassis, axes))
        allowed = false;
    return (zero || allowed) && request->ttl >= 0 && request->ttl <= policy->watchdog
               ? ACCEPTED
               : REFUSED_OUT_OF_RANGE;
}

/* A sender whose ttl has only just run out would drive on with its next command. */
static bool is_between_setpoints(const struct supervisor *s, nanos now)
{
    for (int source = 0; source < SOURCES_MAX; source++)
        if (s->armed_until[source] != NEVER && s->armed_until[source] != 0 &&
            s->armed_until[source] >= now)
            return true;
    return false;
}

static void claim(struct supervisor *s, const struct drive_request *request, nanos now)
{
    s->armed_until[request->source] = NEVER;
    s->priority = request->priority;
    s->held_until = request->priority > 0 ? now + s->policy->priority_hold : 0;
}

static struct verdict steer(struct supervisor *s, const struct drive_request *request, nanos now)
{
    struct axes wheels = request->motion.axes;
    if (request->overtaken || now - request->age < s->outdated_at)
        return refused(REFUSED_STALE);
    bool contested = is_driving(s) && s->driver != request->source;
    bool outranks = request->priority > s->priority;
    bool outranked = request->priority < s->priority && now < s->held_until;
    if (outranked || (contested && !(outranks && axes_are_zero(wheels)))) {
        s->armed_until[request->source] = 0;
        return refused(outranks ? REFUSED_NEEDS_NEUTRAL : REFUSED_BUSY);
    }
    if (axes_are_zero(wheels)) {
        if (contested || (outranks && is_between_setpoints(s, now)))
            stops_disarm_all(s);
        if (is_driving(s))
            stops_end_driving(s);
        claim(s, request, now);
        return accepted;
    }
    if (s->blocking_jobs > 0) {
        s->armed_until[request->source] = 0;
        return refused(REFUSED_BUSY);
    }
    if (pwm_blocker(s) != NO_CAUSE)
        return (struct verdict){REFUSED_FORBIDDEN, pwm_blocker(s), false};
    if (now > s->armed_until[request->source] || s->armed_until[request->source] == 0)
        return refused(REFUSED_NEEDS_NEUTRAL);

    struct verdict verdict = accepted;
    verdict.limited = restrain(s, &wheels);
    claim(s, request, now);
    s->driver = request->source;
    s->has_ttl = request->ttl > 0;
    s->drive.setpoint = wheels;
    s->drive.expires = now + (s->has_ttl ? request->ttl : s->policy->watchdog);
    s->drive.serial++;
    s->rolling = true;
    s->stopped = false;
    s->stop_in_force = false;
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

static void stop_gently(struct supervisor *s, nanos now)
{
    if (is_driving(s) || is_between_setpoints(s, now))
        stops_disarm_all(s);
    s->outdated_at = now;
    stops_revoke_permits(s);
    stops_order(s, (struct response){.reaction = REACT_GENTLE, .all_devices = true});
    s->stopped = true;
    if (s->reset == RESET_RUNNING)
        reset_fail(s, blocked_by(causes_blocker(s, true)));
    settle(s, now);
}

void supervisor_stop(struct supervisor *s, nanos now)
{
    if (is_one_stop_too_many(s))
        return;
    stops_begin(s);
    stop_gently(s, now);
}

void supervisor_refused_zero(struct supervisor *s, int source, nanos now)
{
    if (s->armed_until[source] != NEVER)
        s->armed_until[source] = 0;
    if (!is_driving(s) || s->driver != source)
        return;
    s->armed_until[source] = 0;
    stops_end_driving(s);
    settle(s, now);
}

struct verdict supervisor_reset(struct supervisor *s, nanos stamped_at, nanos now)
{
    struct verdict verdict = reset_begin(s, stamped_at, now);
    settle(s, now);
    return verdict;
}

void supervisor_pause(struct supervisor *s, bool paused, nanos now)
{
    s->paused = paused;
    s->stopped |= paused;
    causes_raise_present(s, is_driving(s), now);
    settle(s, now);
}

void supervisor_note_unsaved(struct supervisor *s, bool unsaved, nanos now)
{
    s->latches_unsaved = unsaved;
    causes_raise_present(s, is_driving(s), now);
    settle(s, now);
}

void supervisor_lose_broker(struct supervisor *s, nanos now)
{
    if (is_driving(s))
        causes_raise(s, CAUSE_BROKER_LOST, true, now);
    /* Nobody knows what the senders did meanwhile, and no stop could have been heard. */
    stops_disarm_all(s);
    s->outdated_at = now;
    s->drive.broker_losses++;
    s->others.broker_losses++;
    settle(s, now);
}

void supervisor_forget(struct supervisor *s, int source)
{
    assert(source != s->driver);
    s->armed_until[source] = 0;
}

void supervisor_shut_down(struct supervisor *s, nanos now)
{
    s->shutting_down = true;
    s->stops_before_shutdown = s->stop_number;
    if (s->reset != RESET_NONE)
        reset_fail(s, blocked_by(causes_blocker(s, true)));
    stop_gently(s, now);
}

void supervisor_escalate(struct supervisor *s, nanos now)
{
    /* Latched, or the gentle stop of the next run could release it. */
    if (s->rolling || s->readings.moving)
        causes_raise(s, CAUSE_STOP_UNCONFIRMED, true, now);
    s->drive.escalate = s->others.escalate = true;
    settle(s, now);
}

enum status supervisor_status(const struct supervisor *s)
{
    int cause = causes_blocker(s, false);
    if (cause != NO_CAUSE && cause != CAUSE_PAUSED)
        return blocked_by(cause).refusal == REFUSED_E_STOPPED ? STATUS_E_STOPPED : STATUS_ERROR;
    /* The last sample may be older than the setpoint, so rest counts only once it is confirmed. */
    if (is_driving(s) || s->rolling || s->readings.moving)
        return STATUS_MOVING;
    return s->stopped || s->paused ? STATUS_STOPPED : STATUS_IDLE;
}

const char *status_name(enum status status)
{
    static const char *const names[] = {"E_STOPPED", "ERROR", "MOVING", "STOPPED", "IDLE"};
    return names[status];
}
