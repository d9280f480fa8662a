#include "tools/client/vehicle.h"

#include "platform/text.h"
#include "tools/client/discovery.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"
#include "tools/ctl/failure.h"

#include <math.h>
#include <stdlib.h>

/* Room for the id, the stamp and the longest source. */
#define ENVELOPE_BYTES 640
/* A long list takes long on a slow line: this is a character at 9600 baud. */
#define TIME_PER_BYTE MILLISECOND

static void keep(json_t **newest, json_t *body)
{
    json_decref(*newest);
    *newest = json_incref(body);
}

/* False for a message to pass over: any other retained one is a leftover, not the present. */
static bool absorb(struct vehicle *vehicle, const struct message *message)
{
    if (strcmp(message->topic, "status") == 0) {
        keep(&vehicle->status, message->body);
    } else if (strcmp(message->topic, "describe") == 0) {
        keep(&vehicle->describe, message->body);
    } else if (message->retained) {
        return false;
    } else if (strcmp(message->topic, "state") == 0) {
        keep(&vehicle->state, message->body);
        vehicle->state_time = clock_now();
    }
    return true;
}

enum wait_result vehicle_wait(struct vehicle *vehicle, nanos deadline, struct message *message)
{
    enum wait_result result;
    while ((result = connection_wait(vehicle->connection, deadline, message)) == WAIT_MESSAGE) {
        struct short_text id;
        message->topic = roster_split(vehicle->options, message->topic, &id);
        if (strcmp(id.text, vehicle->id.text) == 0 && absorb(vehicle, message))
            break;
    }
    return result;
}

bool vehicle_is_online(const struct vehicle *vehicle)
{
    return member_is_true(vehicle->status, "online");
}

bool vehicle_require_online(const struct vehicle *vehicle)
{
    return vehicle_is_online(vehicle) ||
           failure_set("gateway_offline", "the gateway of %s is offline", vehicle->id.text);
}

bool vehicle_fail_silent(const struct vehicle *vehicle, const char *what)
{
    return vehicle_require_online(vehicle) &&
           failure_set("no_reply", "no %s from %s within %g s%s", what, vehicle->id.text,
                       (double)vehicle->options->timeout / (double)SECOND,
                       connection_denial(vehicle->connection));
}

/* Waits until `newest`, a member of the vehicle, is there. */
static bool await(struct vehicle *vehicle, json_t *const *newest)
{
    nanos deadline = options_deadline(vehicle->options);
    struct message message;
    while (!*newest)
        if (vehicle_wait(vehicle, deadline, &message) != WAIT_MESSAGE)
            return false;
    return true;
}

static void follow(struct vehicle *vehicle, const char *topic)
{
    roster_subscribe(vehicle->connection, vehicle->options, vehicle->id.text, topic);
}

static bool find(struct vehicle *vehicle, const char *const *topics)
{
    const struct options *options = vehicle->options;
    if (options->vehicle)
        text_copy(vehicle->id.text, sizeof vehicle->id.text, options->vehicle);
    else if (!roster_choose(vehicle->connection, options, &vehicle->id))
        return false;
    for (; *topics; topics++)
        follow(vehicle, *topics);
    follow(vehicle, "describe");
    /* Last, so that its arrival proves the other subscriptions. */
    follow(vehicle, "status");
    return await(vehicle, &vehicle->status) || roster_fail_missing(vehicle->connection, options);
}

static bool await_describe(struct vehicle *vehicle)
{
    return await(vehicle, &vehicle->describe) || vehicle_fail_silent(vehicle, "description");
}

bool vehicle_open(struct vehicle *vehicle, const char *const *topics)
{
    return find(vehicle, topics) && await_describe(vehicle);
}

bool vehicle_open_live(struct vehicle *vehicle, const char *const *topics)
{
    return find(vehicle, topics) && vehicle_require_online(vehicle) && await_describe(vehicle) &&
           (await(vehicle, &vehicle->state) || vehicle_fail_silent(vehicle, "state"));
}

bool vehicle_open_for_calls(struct vehicle *vehicle)
{
    return vehicle_open_live(vehicle, (const char *[]){"reply", "state", NULL});
}

void vehicle_close(struct vehicle *vehicle)
{
    json_decref(vehicle->state);
    json_decref(vehicle->describe);
    json_decref(vehicle->status);
    connection_close(vehicle->connection);
}

json_t *vehicle_device(const struct vehicle *vehicle, const char *name)
{
    json_t *devices = json_object_get(vehicle->describe, "devices");
    json_t *device = json_object_get(devices, name);
    if (json_is_object(device))
        return device;
    failure_set("unknown_device", "%s has no device '%s'; it has: %s", vehicle->id.text, name,
                short_text_of_keys(devices).text);
    return NULL;
}

double vehicle_limit(const struct vehicle *vehicle, const char *name, double fallback)
{
    return member_number(json_object_get(vehicle->describe, "limits"), name, fallback);
}

nanos vehicle_longest_gap(const struct vehicle *vehicle, const char *name)
{
    return (nanos)fmax(0, fmin(vehicle_limit(vehicle, name, 1000), INT32_MAX)) * MILLISECOND;
}

send_time vehicle_answered(const struct message *message)
{
    return strcmp(message->topic, "reply") == 0 ? request_ticket(message->body) : 0;
}

send_time vehicle_send(struct vehicle *vehicle, const char *verb, json_t *arguments, enum qos qos)
{
    /* The tick is copied, not advanced: a sender that no longer sees the vehicle goes stale. */
    json_object_set(arguments, "tick", json_object_get(vehicle->state, "tick"));
    return request_send(vehicle->connection, vehicle->options, vehicle->id.text, verb, arguments,
                        qos);
}

static size_t size_of(const json_t *arguments)
{
    char *text = serialize_compact(arguments);
    size_t size = strlen(text);
    free(text);
    return size;
}

/* An interrupt does not end the wait: the caller must learn what became of its command. */
static json_t *await_reply(struct vehicle *vehicle, send_time sent, nanos deadline)
{
    struct message message;
    while (vehicle_is_online(vehicle)) {
        enum wait_result result = vehicle_wait(vehicle, deadline, &message);
        if (result == WAIT_MESSAGE && vehicle_answered(&message) == sent)
            return message.body;
        if (result != WAIT_MESSAGE && result != WAIT_INTERRUPTED)
            break;
    }
    vehicle_fail_silent(vehicle, "reply");
    return NULL;
}

json_t *vehicle_call(struct vehicle *vehicle, const char *verb, json_t *arguments)
{
    size_t size = size_of(arguments);
    double room = vehicle_limit(vehicle, "max_command_bytes", INFINITY) - ENVELOPE_BYTES;
    /* The gateway would refuse it unread, in a reply with no id to know it by. */
    if ((double)size > room) {
        json_decref(arguments);
        failure_set("too_large", "this %s has %zu bytes of arguments, and %s takes %.0f", verb,
                    size, vehicle->id.text, room);
        return NULL;
    }
    send_time sent = vehicle_send(vehicle, verb, arguments, AT_LEAST_ONCE);
    json_t *reply = await_reply(vehicle, sent,
                                options_deadline(vehicle->options) + (nanos)size * TIME_PER_BYTE);
    if (!reply || member_is_true(reply, "ok"))
        return reply;
    failure_set_refusal(reply);
    return NULL;
}
