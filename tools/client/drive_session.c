#include "tools/client/drive_session.h"

#include "tools/client/json_member.h"
#include "tools/client/stop_request.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/terminal/interrupt.h"

#include <math.h>

#define LONGEST_PERIOD (100 * MILLISECOND)
#define SENDS_PER_TTL 5
/* A setpoint must run out before the watchdog does, which would latch a fault. */
#define WATCHDOG_SHARE 0.8

bool drive_session_open(struct drive_session *session, struct vehicle *vehicle, bool by_pwm)
{
    if (!vehicle_open_live(vehicle, (const char *[]){"reply", "events", "state", NULL}))
        return false;
    if (!member_text(json_object_get(vehicle->describe, "vehicle"), "drive", NULL))
        return failure_set("forbidden", "%s has no drive", vehicle->id.text);
    bool takes_pwm = !isnan(vehicle_limit(vehicle, "max_pwm", NAN));
    if (takes_pwm && !by_pwm)
        return failure_set(
            "forbidden",
            "%s is in PWM mode and takes no speeds; use drive with --left-pwm and --right-pwm",
            vehicle->id.text);
    if (by_pwm && !takes_pwm)
        return failure_set("forbidden", "%s takes speeds, not PWM; use --linear and --angular",
                           vehicle->id.text);
    double longest_ms = WATCHDOG_SHARE * vehicle_limit(vehicle, "watchdog_ms", INFINITY);
    double ttl_ms = fmax(1, fmin((double)options_ttl_ms(vehicle->options), longest_ms));
    *session = (struct drive_session){.vehicle = vehicle, .ttl = (nanos)ttl_ms * MILLISECOND};
    interrupt_catch_all();
    return true;
}

static void send_zero(struct drive_session *session, enum qos qos)
{
    json_decref(session->setpoint);
    session->setpoint = NULL;
    session->zero = vehicle_send(session->vehicle, "drive",
                                 json_pack("{si si}", "linear", 0, "angular", 0), qos);
}

static void come_to_rest(struct drive_session *session)
{
    send_zero(session, AT_LEAST_ONCE);
    session->unanswered_zero = session->zero;
}

/* A zero gets no number in state.stop, so its reply is the proof. Even a refused one stops. */
static nanos zero_due(const struct drive_session *session)
{
    nanos due = session->zero + STOP_REPEAT;
    if (!session->unanswered_zero ||
        due >= session->unanswered_zero + session->vehicle->options->timeout)
        return NEVER;
    return due;
}

static void repeat_zero_if_due(struct drive_session *session)
{
    if (clock_now() >= zero_due(session))
        send_zero(session, AT_MOST_ONCE);
}

void drive_session_arm(struct drive_session *session)
{
    send_zero(session, AT_LEAST_ONCE);
    session->neutral = session->zero;
    session->unanswered_zero = 0;
    session->known_stop = state_stop_number(session->vehicle->state);
    session->phase = DRIVE_ARMING;
}

void drive_session_disarm(struct drive_session *session)
{
    if (session->setpoint)
        come_to_rest(session);
    session->phase = DRIVE_DISARMED;
}

/*
 * The gateway takes a setpoint up again shortly after its ttl ran out. That would restart a
 * vehicle that had stopped, and hide a stop sent in the gap.
 */
static void disarm_if_overdue(struct drive_session *session)
{
    nanos now = clock_now();
    if (session->setpoint && now >= session->lapse)
        failure_set("lapsed", "the setpoint lapsed: %s confirmed none for %d ms%s",
                    session->vehicle->id.text, (int)(session->ttl / MILLISECOND),
                    connection_denial(session->vehicle->connection));
    else if (session->phase == DRIVE_ARMING &&
             now >= session->neutral + session->vehicle->options->timeout)
        vehicle_fail_silent(session->vehicle, "reply");
    else
        return;
    drive_session_disarm(session);
}

static void send_setpoint(struct drive_session *session)
{
    json_t *arguments = json_copy(session->setpoint);
    json_object_set_new(arguments, "ttl_ms", json_integer(session->ttl / MILLISECOND));
    /* At most once, so that nothing on the way queues motion. */
    send_time sent = vehicle_send(session->vehicle, "drive", arguments, AT_MOST_ONCE);
    session->last_setpoint = sent;
    session->next_send = sent + earlier(LONGEST_PERIOD, session->ttl / SENDS_PER_TTL);
}

void drive_session_set(struct drive_session *session, json_t *setpoint)
{
    disarm_if_overdue(session);
    if (session->phase != DRIVE_ARMED || json_equal(setpoint, session->setpoint)) {
        json_decref(setpoint);
    } else if (setpoint) {
        if (!session->setpoint)
            session->lapse = clock_now() + session->ttl;
        json_decref(session->setpoint);
        session->setpoint = setpoint;
        session->unanswered_zero = 0;
        send_setpoint(session);
    } else if (session->setpoint) {
        come_to_rest(session);
    }
}

static bool was_stopped(const struct drive_session *session)
{
    json_int_t stop = state_stop_number(session->vehicle->state);
    return stop != 0 && stop != session->known_stop;
}

static void on_reply(struct drive_session *session, send_time sent, json_t *reply)
{
    if (sent < session->neutral || !member_equals(reply, "command", "drive"))
        return;
    if (!member_is_true(reply, "ok")) {
        failure_set_refusal(reply);
        drive_session_disarm(session);
    } else if (sent == session->neutral && was_stopped(session)) {
        /* The first setpoint would carry a tick from after that stop, and so pass. */
        failure_set("stopped", "stopped before the drive began");
        drive_session_disarm(session);
    } else if (sent == session->neutral) {
        session->phase = DRIVE_ARMED;
    } else if (sent <= session->last_setpoint) {
        session->lapse = later(session->lapse, sent + session->ttl);
        json_decref(session->acceptance);
        session->acceptance = json_incref(reply);
    }
}

static void disarm_if_blocking(struct drive_session *session, const json_t *cause)
{
    if (!member_is_true(cause, "blocks_motion"))
        return;
    failure_set("stopped", "stopped by %s from %s: %s", member_text(cause, "name", "?"),
                event_source(cause), member_text(cause, "message", ""));
    drive_session_disarm(session);
}

/*
 * Our own takeover and the end of another device's lease are stop events too. Neither gets a number
 * in state.stop, which is published ahead of the event.
 */
static bool ends_driving(const struct drive_session *session, const json_t *event)
{
    const struct vehicle *vehicle = session->vehicle;
    bool ours = request_is_ours(vehicle->options, event);
    if (!ours && !member_equals(event, "source", "gateway"))
        return true;
    if (json_object_get(vehicle->state, "stop"))
        return was_stopped(session);
    /* An older gateway has no leases. After our takeover, we have not driven yet or still do. */
    bool has_driven = request_ticket(session->acceptance) > session->neutral;
    return !ours || (has_driven && !member_text(vehicle->state, "driver", NULL));
}

/* Refusals alone would miss a stop that is followed by a zero of ours, which is a neutral. */
static void on_news(struct drive_session *session, const struct message *message)
{
    const json_t *body = message->body;
    if (strcmp(message->topic, "state") == 0) {
        size_t index = 0;
        const json_t *cause = NULL;
        json_array_foreach (json_object_get(body, "errors"), index, cause)
            disarm_if_blocking(session, cause);
    } else if (member_equals(body, "type", "raised")) {
        disarm_if_blocking(session, body);
    } else if (member_equals(body, "type", "stop") && ends_driving(session, body)) {
        failure_set("stopped", "stopped by %s", event_source(body));
        drive_session_disarm(session);
    }
}

static enum wait_result receive(struct drive_session *session, nanos deadline,
                                struct message *message)
{
    enum wait_result result = vehicle_wait(session->vehicle, deadline, message);
    if (result != WAIT_MESSAGE)
        return result;
    if (!vehicle_require_online(session->vehicle))
        return WAIT_LOST;
    send_time sent = vehicle_answered(message);
    if (sent >= session->unanswered_zero && member_equals(message->body, "command", "drive"))
        session->unanswered_zero = 0;
    if (sent && session->phase != DRIVE_DISARMED)
        on_reply(session, sent, message->body);
    else if (session->phase == DRIVE_ARMED)
        on_news(session, message);
    return result;
}

enum wait_result drive_session_wait(struct drive_session *session, nanos deadline,
                                    struct message *message)
{
    if (session->setpoint)
        deadline = earlier(deadline, earlier(session->next_send, session->lapse));
    if (session->phase == DRIVE_ARMING)
        deadline = earlier(deadline, session->neutral + session->vehicle->options->timeout);
    enum wait_result result = receive(session, earlier(deadline, zero_due(session)), message);
    if (result == WAIT_INTERRUPTED || result == WAIT_LOST) {
        drive_session_disarm(session);
        return result;
    }
    disarm_if_overdue(session);
    if (session->setpoint && clock_now() >= session->next_send)
        send_setpoint(session);
    repeat_zero_if_due(session);
    return result;
}

void drive_session_halt(struct drive_session *session)
{
    come_to_rest(session);
    nanos patience = failure_is_set() ? session->ttl : session->vehicle->options->timeout;
    nanos deadline = session->zero + patience;
    while (session->unanswered_zero && vehicle_is_online(session->vehicle)) {
        struct message message;
        if (clock_now() >= deadline) {
            vehicle_fail_silent(session->vehicle, "reply to the closing zero drive");
            return;
        }
        repeat_zero_if_due(session);
        if (receive(session, earlier(deadline, zero_due(session)), &message) == WAIT_LOST)
            return;
    }
}

void drive_session_close(struct drive_session *session)
{
    json_decref(session->acceptance);
}
