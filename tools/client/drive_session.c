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

bool pilot_open(struct pilot *pilot, struct vehicle *vehicle, bool by_pwm)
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
    *pilot = (struct pilot){.vehicle = vehicle, .ttl = (nanos)ttl_ms * MILLISECOND};
    interrupt_catch_all();
    return true;
}

static void send_zero(struct pilot *pilot, enum qos qos)
{
    json_decref(pilot->setpoint);
    pilot->setpoint = NULL;
    pilot->zero =
        vehicle_send(pilot->vehicle, "drive", json_pack("{si si}", "linear", 0, "angular", 0), qos);
}

static void come_to_rest(struct pilot *pilot)
{
    send_zero(pilot, AT_LEAST_ONCE);
    pilot->unanswered_zero = pilot->zero;
}

/* A zero gets no number in state.stop, so its reply is the proof. Even a refused one stops. */
static nanos zero_due(const struct pilot *pilot)
{
    nanos due = pilot->zero + STOP_REPEAT;
    if (!pilot->unanswered_zero || due >= pilot->unanswered_zero + pilot->vehicle->options->timeout)
        return NEVER;
    return due;
}

static void repeat_zero_if_due(struct pilot *pilot)
{
    if (clock_now() >= zero_due(pilot))
        send_zero(pilot, AT_MOST_ONCE);
}

void pilot_arm(struct pilot *pilot)
{
    send_zero(pilot, AT_LEAST_ONCE);
    pilot->neutral = pilot->zero;
    pilot->unanswered_zero = 0;
    pilot->known_stop = delivery_stop_number(pilot->vehicle->state);
    pilot->phase = PILOT_ARMING;
}

void pilot_disarm(struct pilot *pilot)
{
    if (pilot->setpoint)
        come_to_rest(pilot);
    pilot->phase = PILOT_DISARMED;
}

/*
 * The gateway takes a setpoint up again shortly after its ttl ran out. That would restart a
 * vehicle that had stopped, and hide a stop sent in the gap.
 */
static void disarm_if_overdue(struct pilot *pilot)
{
    nanos now = clock_now();
    if (pilot->setpoint && now >= pilot->lapse)
        failure_set("lapsed", "the setpoint lapsed: %s confirmed none for %d ms%s",
                    pilot->vehicle->id.text, (int)(pilot->ttl / MILLISECOND),
                    connection_denial(pilot->vehicle->connection));
    else if (pilot->phase == PILOT_ARMING &&
             now >= pilot->neutral + pilot->vehicle->options->timeout)
        vehicle_fail_silent(pilot->vehicle, "reply");
    else
        return;
    pilot_disarm(pilot);
}

static void send_setpoint(struct pilot *pilot)
{
    json_t *arguments = json_copy(pilot->setpoint);
    json_object_set_new(arguments, "ttl_ms", json_integer(pilot->ttl / MILLISECOND));
    /* At most once, so that nothing on the way queues motion. */
    ticket sent = vehicle_send(pilot->vehicle, "drive", arguments, AT_MOST_ONCE);
    pilot->last_setpoint = sent;
    pilot->next_send = sent + earlier(LONGEST_PERIOD, pilot->ttl / SENDS_PER_TTL);
}

void pilot_steer(struct pilot *pilot, json_t *setpoint)
{
    disarm_if_overdue(pilot);
    if (pilot->phase != PILOT_ARMED || json_equal(setpoint, pilot->setpoint)) {
        json_decref(setpoint);
    } else if (setpoint) {
        if (!pilot->setpoint)
            pilot->lapse = clock_now() + pilot->ttl;
        json_decref(pilot->setpoint);
        pilot->setpoint = setpoint;
        pilot->unanswered_zero = 0;
        send_setpoint(pilot);
    } else if (pilot->setpoint) {
        come_to_rest(pilot);
    }
}

static bool was_stopped(const struct pilot *pilot)
{
    json_int_t stop = delivery_stop_number(pilot->vehicle->state);
    return stop != 0 && stop != pilot->known_stop;
}

static void on_reply(struct pilot *pilot, ticket sent, json_t *reply)
{
    if (sent < pilot->neutral || !member_equals(reply, "command", "drive"))
        return;
    if (!member_is_true(reply, "ok")) {
        failure_set_refusal(reply);
        pilot_disarm(pilot);
    } else if (sent == pilot->neutral && was_stopped(pilot)) {
        /* The first setpoint would carry a tick from after that stop, and so pass. */
        failure_set("stopped", "stopped before the drive began");
        pilot_disarm(pilot);
    } else if (sent == pilot->neutral) {
        pilot->phase = PILOT_ARMED;
    } else if (sent <= pilot->last_setpoint) {
        pilot->lapse = later(pilot->lapse, sent + pilot->ttl);
        json_decref(pilot->acceptance);
        pilot->acceptance = json_incref(reply);
    }
}

static void disarm_if_blocking(struct pilot *pilot, const json_t *cause)
{
    if (!member_is_true(cause, "blocks_motion"))
        return;
    failure_set("stopped", "stopped by %s from %s: %s", member_text(cause, "name", "?"),
                format_source(cause), member_text(cause, "message", ""));
    pilot_disarm(pilot);
}

/*
 * Our own takeover and the end of another device's lease are stop events too. Neither gets a number
 * in state.stop, which is published ahead of the event.
 */
static bool ends_driving(const struct pilot *pilot, const json_t *event)
{
    const struct vehicle *vehicle = pilot->vehicle;
    bool ours = request_is_ours(vehicle->options, event);
    if (!ours && !member_equals(event, "source", "gateway"))
        return true;
    if (json_object_get(vehicle->state, "stop"))
        return was_stopped(pilot);
    /* An older gateway has no leases. After our takeover, we have not driven yet or still do. */
    bool has_driven = request_ticket(pilot->acceptance) > pilot->neutral;
    return !ours || (has_driven && !member_text(vehicle->state, "driver", NULL));
}

/* Refusals alone would miss a stop that is followed by a zero of ours, which is a neutral. */
static void on_news(struct pilot *pilot, const struct message *message)
{
    const json_t *body = message->body;
    if (strcmp(message->topic, "state") == 0) {
        size_t index = 0;
        const json_t *cause = NULL;
        json_array_foreach (json_object_get(body, "errors"), index, cause)
            disarm_if_blocking(pilot, cause);
    } else if (member_equals(body, "type", "raised")) {
        disarm_if_blocking(pilot, body);
    } else if (member_equals(body, "type", "stop") && ends_driving(pilot, body)) {
        failure_set("stopped", "stopped by %s", format_source(body));
        pilot_disarm(pilot);
    }
}

static enum arrival receive(struct pilot *pilot, nanos deadline, struct message *message)
{
    enum arrival arrival = vehicle_wait(pilot->vehicle, deadline, message);
    if (arrival != ARRIVAL_MESSAGE)
        return arrival;
    if (!vehicle_require_online(pilot->vehicle))
        return ARRIVAL_LOST;
    ticket sent = vehicle_answered(message);
    if (sent >= pilot->unanswered_zero && member_equals(message->body, "command", "drive"))
        pilot->unanswered_zero = 0;
    if (sent && pilot->phase != PILOT_DISARMED)
        on_reply(pilot, sent, message->body);
    else if (pilot->phase == PILOT_ARMED)
        on_news(pilot, message);
    return arrival;
}

enum arrival pilot_wait(struct pilot *pilot, nanos deadline, struct message *message)
{
    if (pilot->setpoint)
        deadline = earlier(deadline, earlier(pilot->next_send, pilot->lapse));
    if (pilot->phase == PILOT_ARMING)
        deadline = earlier(deadline, pilot->neutral + pilot->vehicle->options->timeout);
    enum arrival arrival = receive(pilot, earlier(deadline, zero_due(pilot)), message);
    if (arrival == ARRIVAL_INTERRUPT || arrival == ARRIVAL_LOST) {
        pilot_disarm(pilot);
        return arrival;
    }
    disarm_if_overdue(pilot);
    if (pilot->setpoint && clock_now() >= pilot->next_send)
        send_setpoint(pilot);
    repeat_zero_if_due(pilot);
    return arrival;
}

void pilot_halt(struct pilot *pilot)
{
    come_to_rest(pilot);
    nanos patience = failure_is_set() ? pilot->ttl : pilot->vehicle->options->timeout;
    nanos deadline = pilot->zero + patience;
    while (pilot->unanswered_zero && vehicle_is_online(pilot->vehicle)) {
        struct message message;
        if (clock_now() >= deadline) {
            vehicle_fail_silent(pilot->vehicle, "reply to the closing zero drive");
            return;
        }
        repeat_zero_if_due(pilot);
        if (receive(pilot, earlier(deadline, zero_due(pilot)), &message) == ARRIVAL_LOST)
            return;
    }
}

void pilot_close(struct pilot *pilot)
{
    json_decref(pilot->acceptance);
}
