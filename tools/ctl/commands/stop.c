/* stop and estop. Nothing here waits for a state or a description, or prints before sending. */
#include "tools/ctl/command_table.h"

#include "platform/memory.h"
#include "platform/text.h"
#include "tools/client/discovery.h"
#include "tools/client/json_member.h"
#include "tools/client/stop_request.h"
#include "tools/ctl/failure.h"
#include "tools/ctl/stop_parser.h"

#include <stdlib.h>

/* How long to listen for more vehicles after the broker has listed them. */
#define STRAGGLER_TIME (100 * MILLISECOND)
/* How long after that a name may stay unheard of, before it is taken for a mistake. */
#define NAME_PATIENCE (250 * MILLISECOND)

enum presence {
    UNHEARD,
    OFFLINE,
    HEARD,
};

struct target {
    char *id;
    enum presence presence;
    bool certain; /* false for a mere word, until it is heard of */
    bool done;
    struct stop_request request;
};

struct stopping {
    struct connection *connection;
    const struct options *options;
    const struct stop_line *line;
    struct target *targets;
    size_t count;
    json_t *indices; /* of the targets, by id */
    bool everything;
    bool listing;       /* every vehicle's status is subscribed to */
    int lists_awaited;  /* requests for status that the broker has not served yet */
    nanos listed_at;    /* when it served the last, or a vehicle last turned up */
    bool names_checked; /* whether each has been looked for */
    bool widened;       /* to everything, because one was not found */
};

static struct target *end_of(const struct stopping *stopping)
{
    return stopping->targets + stopping->count;
}

/* ---- Sending ---- */

static void send_copy(struct stopping *stopping, struct target *target)
{
    struct stop_request *request = &target->request;
    stop_request_note_copy(request,
                           request_send(stopping->connection, stopping->options, target->id,
                                        request->verb, json_object(), stop_request_qos(request)));
}

/* Valid until the next is added. */
static struct target *find_target(const struct stopping *stopping, const char *id)
{
    const json_t *index = json_object_get(stopping->indices, id);
    return index ? &stopping->targets[json_integer_value(index)] : NULL;
}

static struct target *add_target(struct stopping *stopping, const char *id, bool certain)
{
    json_object_set_new(stopping->indices, id, json_integer((json_int_t)stopping->count));
    stopping->targets =
        memory_resize(stopping->targets, stopping->count + 1, sizeof *stopping->targets);
    struct target *target = &stopping->targets[stopping->count++];
    *target = (struct target){memory_format("%s", id), .certain = certain,
                              .request = {.verb = stopping->options->command}};
    roster_subscribe(stopping->connection, stopping->options, id, "reply");
    roster_subscribe(stopping->connection, stopping->options, id, "state");
    send_copy(stopping, target);
    return target;
}

/* Returns when the next copy is due. */
static nanos repeat_due_copies(struct stopping *stopping, nanos now)
{
    nanos next = NEVER;
    for (struct target *target = stopping->targets; target < end_of(stopping); target++) {
        if (target->done || !target->certain)
            continue;
        nanos due = stop_request_due(&target->request);
        if (due == NEVER || (now >= due && !stop_request_needs_copy(&target->request))) {
            target->done = true;
            /* A whole fleet's states could keep the other replies waiting on a slow link. */
            if (stopping->everything && stopping->names_checked && stopping->lists_awaited == 0)
                roster_unsubscribe(stopping->connection, stopping->options, target->id, "state");
            continue;
        }
        if (now >= due)
            send_copy(stopping, target);
        next = earlier(next, stop_request_due(&target->request));
    }
    return next;
}

/* ---- Which vehicles ---- */

static bool holds_in_any_case(json_t *set, const char *id)
{
    for (void *at = json_object_iter(set); at; at = json_object_iter_next(set, at))
        if (strcasecmp(json_object_iter_key(at), id) == 0)
            return true;
    return false;
}

/* The answer to an unsubscription queues behind every retained status, however slow the link. */
static void await_list(struct stopping *stopping)
{
    roster_unsubscribe(stopping->connection, stopping->options, "+", "none");
    stopping->lists_awaited++;
}

static void list_all(struct stopping *stopping)
{
    roster_subscribe(stopping->connection, stopping->options, "+", "status");
    stopping->listing = true;
    await_list(stopping);
}

static void begin(struct stopping *stopping)
{
    const struct stop_line *line = stopping->line;
    const char *id = NULL;
    const json_t *unused = NULL;
    json_object_foreach (line->ids, id, unused)
        add_target(stopping, id, true);
    bool named = json_object_size(line->ids) + json_object_size(line->names) > 0;
    if (!named && stopping->options->vehicle)
        add_target(stopping, stopping->options->vehicle, true);
    json_object_foreach (line->names, id, unused)
        if (text_is_name(id) && !find_target(stopping, id))
            add_target(stopping, id, false);

    stopping->everything = line->everything || (!named && !stopping->options->vehicle);
    stopping->names_checked = !named;
    if (stopping->everything || json_object_size(line->names) || json_object_size(line->fillers)) {
        list_all(stopping);
        return;
    }
    for (struct target *target = stopping->targets; target < end_of(stopping); target++)
        roster_subscribe(stopping->connection, stopping->options, target->id, "status");
    await_list(stopping);
}

static bool is_heard_of(const struct stopping *stopping, const char *name,
                        int (*compare)(const char *, const char *))
{
    for (struct target *target = stopping->targets; target < end_of(stopping); target++)
        if (target->presence != UNHEARD && compare(target->id, name) == 0)
            return true;
    return false;
}

/* The words on the command line that no vehicle is called; empty if there is none. */
static struct short_text unknown_words(const struct stopping *stopping)
{
    struct short_text unknown = {""};
    const char *name = NULL;
    const json_t *unused = NULL;
    json_object_foreach (stopping->line->names, name, unused)
        if (!is_heard_of(stopping, name, strcasecmp))
            short_text_add_item(&unknown, name);
    return unknown;
}

/* The same, with the values of --vehicle. */
static struct short_text unknown_names(const struct stopping *stopping)
{
    struct short_text unknown = unknown_words(stopping);
    const char *name = NULL;
    const json_t *unused = NULL;
    json_object_foreach (stopping->line->ids, name, unused)
        if (!is_heard_of(stopping, name, strcmp))
            short_text_add_item(&unknown, name);
    return unknown;
}

/*
 * A word that fits no vehicle may have been meant for any. Not so a --vehicle: a script that names
 * a retired vehicle must not stop the fleet. Returns when to look again.
 */
static nanos check_names(struct stopping *stopping, nanos now)
{
    if (stopping->names_checked || stopping->lists_awaited > 0)
        return NEVER;
    bool all_found = !*unknown_words(stopping).text;
    nanos patience = earlier(NAME_PATIENCE, stopping->options->timeout / 4);
    if (!all_found && now < stopping->listed_at + patience)
        return stopping->listed_at + patience;
    stopping->names_checked = true;
    if (!all_found && !stopping->everything) {
        stopping->everything = stopping->widened = true;
        list_all(stopping);
    }
    return NEVER;
}

/* ---- Listening ---- */

static void on_status(struct stopping *stopping, const char *id, const struct message *message)
{
    const json_t *online = json_object_get(message->body, "online");
    if (!json_is_boolean(online))
        return;
    struct target *target = find_target(stopping, id);
    if (!target) {
        if (!stopping->everything && !holds_in_any_case(stopping->line->names, id) &&
            !holds_in_any_case(stopping->line->fillers, id))
            return;
        target = add_target(stopping, id, true);
        stopping->listed_at = clock_now();
    } else if (json_is_true(online) && !message->retained && !target->done) {
        /* A gateway that has only just connected missed the copies, and may count from 1 again. */
        stop_request_free(&target->request);
        target->request.verb = stopping->options->command;
    }
    target->presence = json_is_true(online) ? HEARD : OFFLINE;
    target->certain = true;
}

static void on_message(struct stopping *stopping, const struct message *message)
{
    struct short_text id;
    const char *topic = roster_split(stopping->options, message->topic, &id);
    if (strcmp(topic, "status") == 0) {
        on_status(stopping, id.text, message);
        return;
    }
    struct target *target = find_target(stopping, id.text);
    if (!target || target->done || message->retained)
        return;
    if (strcmp(topic, "state") == 0)
        stop_request_take_state(&target->request, message->body);
    else
        stop_request_take_reply(&target->request, message->body);
    if (target->presence == UNHEARD)
        target->presence = HEARD;
    target->certain = true;
}

/* When there is nothing more to wait for, as far as is known now. */
static nanos end_of_waiting(const struct stopping *stopping)
{
    bool any = false;
    for (struct target *target = stopping->targets; target < end_of(stopping); target++) {
        if (target->certain && !target->done)
            return NEVER;
        any |= target->done;
    }
    if (!any)
        return NEVER;
    if (!stopping->listing)
        return 0;
    if (stopping->lists_awaited > 0 || !stopping->names_checked)
        return NEVER;
    return stopping->listed_at + STRAGGLER_TIME;
}

static void deliver(struct stopping *stopping)
{
    nanos limit = options_deadline(stopping->options);
    for (nanos now = clock_now(); now < limit; now = clock_now()) {
        nanos next = repeat_due_copies(stopping, now);
        next = earlier(next, check_names(stopping, now));
        nanos end = earlier(limit, end_of_waiting(stopping));
        if (now >= end)
            return;
        struct message message;
        enum wait_result result =
            connection_wait(stopping->connection, earlier(next, end), &message);
        if (result == WAIT_LOST)
            return;
        if (result == WAIT_MESSAGE) {
            on_message(stopping, &message);
        } else if (result == WAIT_UNSUBSCRIBED && stopping->lists_awaited > 0) {
            stopping->lists_awaited--;
            stopping->listed_at = clock_now();
        }
    }
}

/* ---- Reporting ---- */

/* Shaped like a reply even if none came. NULL if the gateway has not said that it has the stop. */
static json_t *new_answer(const struct target *target)
{
    const struct stop_request *request = &target->request;
    json_t *answer = json_copy(request->reply);
    if (!answer && !stop_request_needs_copy(request))
        answer = json_pack("{sn ss sb sI}", "id", "command", request->verb, "ok", true, "stop",
                           state_stop_number(request->state));
    if (answer)
        json_object_set_new(answer, "vehicle", json_string(target->id));
    return answer;
}

static void print_warnings(const struct target *target)
{
    const struct stop_request *request = &target->request;
    json_t *beyond_reach = json_object();
    size_t index = 0;
    const json_t *value = NULL;
    json_array_foreach (json_object_get(request->reply, "cannot_stop"), index, value)
        json_object_set_new(beyond_reach, format_value(value).text, json_null());
    const char *device = NULL;
    json_t *stop = json_object_get(request->state, "stop");
    json_object_foreach (json_object_get(stop, "unconfirmed"), device, value)
        if (strcmp(format_value(value).text, "unreachable") == 0)
            json_object_set_new(beyond_reach, device, json_null());
    json_object_foreach (beyond_reach, device, value)
        output_note("warning: %s cannot stop %s, which is offline or has no stop command",
                    target->id, device);
    json_decref(beyond_reach);

    if (stop_request_is_unsaved(request))
        output_note("warning: %s " UNSAVED_LATCH, target->id);
    if (!request->reply)
        output_note("no reply came from %s, but its state shows the stop", target->id);
    else if (stop_request_due(request) != NEVER)
        output_note("warning: %s replied, but no state has shown the stop", target->id);
}

static void print_confirmation(const struct options *options, const struct target *target,
                               const json_t *answer)
{
    if (options->json)
        output_json(answer);
    else if (strcmp(options->command, "estop") == 0)
        output_line("%s: emergency stop latched; clear it with 'gatewayctl reset'", target->id);
    else
        output_line("%s: stopping", target->id);
    print_warnings(target);
}

/* Nobody has looked yet which vehicles there are. */
static void fail_unknown(const struct stopping *stopping, const char *name)
{
    struct options named = *stopping->options;
    named.vehicle = name;
    roster_fail_missing(stopping->connection, &named);
}

static void report(struct stopping *stopping)
{
    const struct options *options = stopping->options;
    const char *denial = connection_denial(stopping->connection);
    struct short_text found = {""};
    struct short_text silent = {""};
    struct short_text offline = {""};
    for (struct target *target = stopping->targets; target < end_of(stopping); target++) {
        if (target->presence == UNHEARD)
            continue;
        short_text_add_item(&found, target->id);
        json_t *answer = new_answer(target);
        if (!answer)
            short_text_add_item(&silent, target->id);
        else if (member_is_true(answer, "ok"))
            print_confirmation(options, target, answer);
        else
            failure_set_refusal(answer);
        if (!answer && target->presence == OFFLINE)
            short_text_add_item(&offline, target->id);
        json_decref(answer);
    }

    struct short_text unknown = unknown_names(stopping);
    const struct target *usual = options->vehicle ? find_target(stopping, options->vehicle) : NULL;
    if (stopping->widened && *found.text)
        output_note("no vehicle is called %s, so the %s went to every vehicle", unknown.text,
                    options->command);
    if (*silent.text)
        failure_set(*offline.text ? "gateway_offline" : "no_reply",
                    "%s NOT CONFIRMED by %s: %s%s%s", options->command, silent.text,
                    *offline.text ? "the gateway is offline on " : "no reply in time", offline.text,
                    denial);
    else if (*unknown.text && !*found.text && !stopping->listing)
        fail_unknown(stopping, unknown.text);
    else if (*unknown.text)
        failure_set("no_vehicle", "no vehicle %s under %s/ on %s:%ld; found: %s%s", unknown.text,
                    options->prefix, options->broker.host, options->broker.port,
                    *found.text ? found.text : "none", denial);
    else if (!*found.text || (usual && usual->certain && usual->presence == UNHEARD))
        roster_fail_missing(stopping->connection, options);
}

void command_stop(struct vehicle *vehicle)
{
    struct stopping stopping = {vehicle->connection, vehicle->options, vehicle->options->stop,
                                .targets = memory_new(0, sizeof(struct target)),
                                .indices = json_object()};
    begin(&stopping);
    deliver(&stopping);
    report(&stopping);
    for (struct target *target = stopping.targets; target < end_of(&stopping); target++) {
        stop_request_free(&target->request);
        free(target->id);
    }
    free(stopping.targets);
    json_decref(stopping.indices);
}
