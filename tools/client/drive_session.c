#include "tools/client/drive_session.h"

#include "tools/client/json_member.h"
#include "tools/client/state.h"
#include "tools/client/stop_request.h"

#include <math.h>

#define LONGEST_PERIOD (100 * MILLISECOND)
#define SENDS_PER_TTL 5
/* A setpoint must run out before the watchdog does, which would latch a fault. */
#define WATCHDOG_SHARE 0.8

bool drive_session_init(struct drive_session *session, struct vehicle *vehicle, long ttl_ms)
{
    if (!vehicle_has_drive(vehicle))
        return client_fail(vehicle->client, "forbidden", "%s has no drive", vehicle->id.text);
    double longest_ms = WATCHDOG_SHARE * vehicle_limit(vehicle, "watchdog_ms", INFINITY);
    nanos ttl = (nanos)fmax(1, fmin((double)ttl_ms, longest_ms)) * MILLISECOND;
    *session = (struct drive_session){.vehicle = vehicle, .ttl = ttl};
    return true;
}

void drive_session_free(struct drive_session *session)
{
    json_decref(session->setpoint);
    json_decref(session->acceptance);
}

/* Until when the reply to a request is waited for. */
static nanos reply_deadline(const struct drive_session *session, send_time sent)
{
    return sent + session->vehicle->client->options->timeout;
}

/* ---- Sending ---- */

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
    if (!session->unanswered_zero || due >= reply_deadline(session, session->unanswered_zero))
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
    const struct vehicle *vehicle = session->vehicle;
    nanos now = clock_now();
    if (session->setpoint && now >= session->lapse) {
        client_fail(vehicle->client, "lapsed", "the setpoint lapsed: %s confirmed none for %d ms%s",
                    vehicle->id.text, (int)(session->ttl / MILLISECOND),
                    connection_denial(vehicle->client->connection));
        drive_session_disarm(session);
    } else if (session->phase == DRIVE_ARMING && now >= reply_deadline(session, session->neutral)) {
        vehicle_fail_silent(vehicle, "reply");
        drive_session_disarm(session);
    }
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
        return;
    }
    if (!setpoint) {
        if (session->setpoint)
            come_to_rest(session);
        return;
    }
    if (!session->setpoint)
        session->lapse = clock_now() + session->ttl;
    json_decref(session->setpoint);
    session->setpoint = setpoint;
    session->unanswered_zero = 0;
    send_setpoint(session);
}

/* ---- Listening ---- */

static bool was_stopped(const struct drive_session *session)
{
    return state_has_new_stop(session->vehicle->state, session->known_stop);
}

static void on_reply(struct drive_session *session, send_time sent, json_t *reply)
{
    if (sent < session->neutral || !member_equals(reply, "command", "drive"))
        return;
    if (!member_is_true(reply, "ok")) {
        client_fail_refused(session->vehicle->client, reply);
        drive_session_disarm(session);
    } else if (sent == session->neutral && was_stopped(session)) {
        /* The first setpoint would carry a tick from after that stop, and so pass. */
        client_fail(session->vehicle->client, "stopped", "stopped before the drive began");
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
    client_fail(session->vehicle->client, "stopped", "stopped by %s from %s: %s",
                member_text(cause, "name", "?"), event_source(cause),
                member_text(cause, "message", ""));
    drive_session_disarm(session);
}

/*
 * Our own takeover and the end of another device's lease are stop events too. Neither gets a number
 * in state.stop, which is published ahead of the event.
 */
static bool ends_driving(const struct drive_session *session, const json_t *event)
{
    const struct vehicle *vehicle = session->vehicle;
    bool ours = client_is_source_of(vehicle->client, event);
    if (!ours && !member_equals(event, "source", "gateway"))
        return true;
    if (json_object_get(vehicle->state, "stop"))
        return was_stopped(session);
    /* A gateway that is older than state.stop has no leases. */
    if (!ours)
        return true;
    /* After our takeover, we have not driven yet or still do. */
    bool has_driven = client_request_of(vehicle->client, session->acceptance) > session->neutral;
    return has_driven && !member_text(vehicle->state, "driver", NULL);
}

/* Refusals alone would miss a stop that is followed by a zero of ours, which is a neutral. */
static void on_state_or_event(struct drive_session *session, const struct message *message)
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
        client_fail(session->vehicle->client, "stopped", "stopped by %s", event_source(body));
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
    send_time sent = vehicle_request_of(session->vehicle, message);
    if (sent >= session->unanswered_zero && member_equals(message->body, "command", "drive"))
        session->unanswered_zero = 0;
    if (sent && session->phase != DRIVE_DISARMED)
        on_reply(session, sent, message->body);
    else if (session->phase == DRIVE_ARMED)
        on_state_or_event(session, message);
    return result;
}

enum wait_result drive_session_wait(struct drive_session *session, nanos deadline,
                                    struct message *message)
{
    if (session->setpoint)
        deadline = earlier(deadline, earlier(session->next_send, session->lapse));
    if (session->phase == DRIVE_ARMING)
        deadline = earlier(deadline, reply_deadline(session, session->neutral));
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

void drive_session_finish(struct drive_session *session)
{
    const struct client *client = session->vehicle->client;
    come_to_rest(session);
    nanos deadline = session->zero + (client->failure ? session->ttl : client->options->timeout);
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
