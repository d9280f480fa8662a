/* stop and estop. Nothing here waits for a state or a description, or prints before sending. */
#include "tools/ctl/command.h"

#include "tools/ctl/failure.h"
#include "tools/ctl/member.h"
#include "tools/ctl/roster.h"

/* How long to listen for more vehicles once all those found have confirmed. */
#define STRAGGLER_TIME (100 * MILLISECOND)

struct stopping {
    struct connection *connection;
    const struct options *options;
    json_t *waiting;   /* vehicle id: online, or null before its status */
    json_t *confirmed; /* vehicle id: reply */
};

static void send_to(struct stopping *stopping, const char *id)
{
    request_send(stopping->connection, stopping->options, id, stopping->options->command,
                 json_object(), AT_LEAST_ONCE);
}

static void on_status(struct stopping *stopping, const char *id, const struct message *message)
{
    json_t *online = json_object_get(message->body, "online");
    if (!json_is_boolean(online) || json_object_get(stopping->confirmed, id))
        return;
    /* A gateway that has only just connected missed the first one. */
    if (!json_object_get(stopping->waiting, id) || (json_is_true(online) && !message->retained))
        send_to(stopping, id);
    json_object_set(stopping->waiting, id, online);
}

static void on_reply(struct stopping *stopping, const char *id, json_t *reply)
{
    if (!request_ticket(reply) || json_object_del(stopping->waiting, id) != 0)
        return;
    json_object_set_new(reply, "vehicle", json_string(id));
    if (member_is_true(reply, "ok"))
        json_object_set(stopping->confirmed, id, reply);
    else
        failure_set_refusal(reply);
}

static void await_confirmations(struct stopping *stopping)
{
    nanos limit = options_deadline(stopping->options);
    nanos deadline = limit;
    struct message message;
    while (connection_wait(stopping->connection, deadline, &message) == ARRIVAL_MESSAGE) {
        struct words id;
        if (strcmp(roster_split(stopping->options, message.topic, &id), "status") == 0)
            on_status(stopping, id.text, &message);
        else
            on_reply(stopping, id.text, message.body);
        if (json_object_size(stopping->waiting) || !json_object_size(stopping->confirmed))
            deadline = limit;
        else if (stopping->options->vehicle)
            return;
        else
            deadline = earlier(deadline, clock_now() + STRAGGLER_TIME);
    }
}

static void print_confirmation(const struct options *options, const char *id, const json_t *reply)
{
    if (options->json)
        output_json(reply);
    else if (strcmp(options->command, "estop") == 0)
        output_line("%s: emergency stop latched; clear it with 'gatewayctl reset'", id);
    else
        output_line("%s: stopping", id);
    size_t index = 0;
    const json_t *device = NULL;
    json_array_foreach (json_object_get(reply, "cannot_stop"), index, device)
        output_note("warning: %s cannot stop %s, which is offline or has no stop command", id,
                    format_value(device).text);
}

static void fail_unconfirmed(struct stopping *stopping)
{
    const struct options *options = stopping->options;
    struct words offline = {""};
    const char *id = NULL;
    const json_t *online = NULL;
    json_object_foreach (stopping->waiting, id, online) {
        if (json_is_null(online))
            roster_fail_missing(stopping->connection, options);
        else if (json_is_false(online))
            format_add(&offline, id);
    }
    failure_set(*offline.text ? "gateway_offline" : "no_reply", "%s NOT CONFIRMED by %s: %s%s%s",
                options->command, format_keys(stopping->waiting).text,
                *offline.text ? "the gateway is offline on " : "no reply in time", offline.text,
                connection_denial(stopping->connection));
}

void command_stop(struct vehicle *vehicle)
{
    const struct options *options = vehicle->options;
    struct stopping stopping = {vehicle->connection, options, json_object(), json_object()};
    const char *target = options->vehicle ? options->vehicle : "+";
    roster_subscribe(stopping.connection, options, target, "reply");
    if (options->vehicle) {
        send_to(&stopping, target);
        json_object_set_new(stopping.waiting, target, json_null());
    }
    roster_subscribe(stopping.connection, options, target, "status");
    await_confirmations(&stopping);

    const char *id = NULL;
    const json_t *reply = NULL;
    json_object_foreach (stopping.confirmed, id, reply)
        print_confirmation(options, id, reply);
    if (json_object_size(stopping.waiting))
        fail_unconfirmed(&stopping);
    else if (!json_object_size(stopping.confirmed))
        roster_fail_missing(stopping.connection, options);
    json_decref(stopping.confirmed);
    json_decref(stopping.waiting);
}
