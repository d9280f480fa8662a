#include "tools/ctl/commands/renewal.h"

#include "tools/client/json_member.h"
#include "tools/client/state.h"
#include "tools/ctl/terminal/interrupt.h"
#include "tools/ctl/terminal/output.h"

#include <math.h>

#define SENDS_PER_TTL 3

struct renewal {
    struct vehicle *vehicle;
    const struct options *options;
    json_t *arguments;
    const char *device;
    json_int_t known_stop; /* the number of a stop from before we began, or 0 */
    nanos ttl;
    nanos end;
    send_time unanswered; /* one at a time, so that none queue on a slow bus; or 0 */
    nanos next_send;
    nanos lapse; /* from then on, the gateway may have stopped the device */
    bool begun;  /* the first was accepted */
};

static void send_next(struct renewal *renewal, nanos now)
{
    /* The last one runs out when the time is up. */
    nanos ttl = later(MILLISECOND, earlier(renewal->ttl, renewal->end - now));
    json_t *arguments = json_copy(renewal->arguments);
    json_object_set_new(arguments, "ttl_ms", json_integer(ttl / MILLISECOND));
    /* At most once, so that nothing on the way queues motion. */
    renewal->unanswered =
        vehicle_send(renewal->vehicle, renewal->options->command, arguments, AT_MOST_ONCE);
    renewal->next_send = now + ttl >= renewal->end ? NEVER : now + ttl / SENDS_PER_TTL;
}

static void on_reply(struct renewal *renewal, json_t *reply)
{
    if (!member_is_true(reply, "ok")) {
        client_fail_refused(renewal->vehicle->client, reply);
        return;
    }
    renewal->lapse = renewal->unanswered + renewal->ttl;
    renewal->unanswered = 0;
    if (renewal->begun)
        return;
    renewal->begun = true;
    const struct options *options = renewal->options;
    if (options->json)
        output_json(reply);
    else
        output_line("%s: running for %g s", renewal->device,
                    (double)options->duration / (double)SECOND);
}

static void on_event(const struct renewal *renewal, const json_t *event)
{
    struct client *client = renewal->vehicle->client;
    if (!member_equals(event, "device", renewal->device))
        return;
    if (member_equals(event, "type", "stop")) {
        bool expected = clock_now() >= renewal->end - MILLISECOND;
        if (renewal->begun && !expected)
            client_fail(client, "lapsed", "%s", member_text(event, "message", ""));
    } else if (!client_is_source_of(client, event)) {
        /* It may have been that device's own way of stopping, which a renewal would undo. */
        client_fail(client, "stopped", "%s got a command from %s", renewal->device,
                    event_source(event));
    }
}

static void on_message(struct renewal *renewal, const struct message *message)
{
    const struct vehicle *vehicle = renewal->vehicle;
    /* A renewal would carry this state's tick, which the stop has not outdated. */
    if (state_has_new_stop(vehicle->state, renewal->known_stop)) {
        const char *cause = state_blocking_cause(vehicle->state);
        client_fail(vehicle->client, "stopped", "stopped by %s", cause ? cause : "a stop");
    } else if (strcmp(message->topic, "status") == 0) {
        if (vehicle_require_online(vehicle))
            client_fail(vehicle->client, "stopped", "the gateway of %s has connected anew",
                        vehicle->id.text);
    } else if (strcmp(message->topic, "events") == 0) {
        on_event(renewal, message->body);
    } else if (renewal->unanswered && vehicle_request_of(vehicle, message) == renewal->unanswered) {
        on_reply(renewal, message->body);
    }
}

static void step(struct renewal *renewal)
{
    struct vehicle *vehicle = renewal->vehicle;
    nanos now = clock_now();
    if (now >= renewal->lapse) {
        client_fail(vehicle->client, "lapsed", "the %s lapsed: %s confirmed none for %d ms%s",
                    renewal->options->command, vehicle->id.text, (int)(renewal->ttl / MILLISECOND),
                    connection_denial(vehicle->client->connection));
        return;
    }
    if (!renewal->unanswered && now >= renewal->next_send)
        send_next(renewal, now);
    nanos next = renewal->unanswered ? NEVER : earlier(renewal->next_send, renewal->end);
    struct message message;
    enum wait_result result = vehicle_wait(vehicle, earlier(next, renewal->lapse), &message);
    if (result == WAIT_MESSAGE)
        on_message(renewal, &message);
    else if (result == WAIT_INTERRUPTED)
        client_fail(vehicle->client, "interrupted", "%s ended early: %s; %s stops within %d ms",
                    renewal->options->command, strsignal(interrupt_signal()), renewal->device,
                    (int)(renewal->ttl / MILLISECOND));
}

void renewal_run(struct vehicle *vehicle, const struct options *options, json_t *arguments)
{
    double longest_ms = vehicle_limit(vehicle, "watchdog_ms", INFINITY);
    nanos ttl = (nanos)fmax(1, fmin((double)options_ttl_ms(options), longest_ms)) * MILLISECOND;
    struct renewal renewal = {
        .vehicle = vehicle,
        .options = options,
        .arguments = arguments,
        .device = member_text(arguments, "device", ""),
        .known_stop = state_stop_number(vehicle->state),
        .ttl = ttl,
        .end = options_end(options),
        .lapse = clock_now() + ttl,
    };
    interrupt_catch_all();
    do {
        step(&renewal);
        if (vehicle->client->failure)
            return;
    } while (renewal.unanswered || clock_now() < renewal.end);
    if (!options->json)
        output_line("%s: stopping", renewal.device);
}
