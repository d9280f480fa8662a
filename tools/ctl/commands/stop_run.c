#include "tools/ctl/commands/stop_run.h"

#include "platform/memory.h"
#include "platform/text.h"

#include <stdlib.h>
#include <string.h>

/* How long to listen for more vehicles after the broker has listed them. */
#define STRAGGLER_TIME (100 * MILLISECOND)
/* How long after that a name may stay unheard of, before it is taken for a mistake. */
#define NAME_TIMEOUT (250 * MILLISECOND)

/* ---- Sending ---- */

static void send_copy(struct stop_run *run, struct stop_target *target)
{
    struct stop_request *request = &target->request;
    send_time sent = client_send(run->client, target->id, request->verb, json_object(),
                                 stop_request_qos(request));
    stop_request_note_copy(request, sent);
}

struct stop_target *stop_run_find(const struct stop_run *run, const char *id)
{
    const json_t *index = json_object_get(run->indices, id);
    return index ? &run->targets[json_integer_value(index)] : NULL;
}

/* Sends the first copy. Any pointer to another target is invalid afterwards. */
static struct stop_target *add_target(struct stop_run *run, const char *id, bool certain)
{
    json_object_set_new(run->indices, id, json_integer((json_int_t)run->count));
    run->targets = memory_resize(run->targets, run->count + 1, sizeof *run->targets);
    struct stop_target *target = &run->targets[run->count++];
    *target = (struct stop_target){memory_format("%s", id), .certain = certain,
                                   .request = {.verb = run->options->command}};
    client_subscribe(run->client, id, "reply");
    client_subscribe(run->client, id, "state");
    send_copy(run, target);
    return target;
}

/* Whether the broker has served each request for status, and each word has been looked for. */
static bool is_list_complete(const struct stop_run *run)
{
    return run->names_checked && run->lists_awaited == 0;
}

/* Returns when the next copy is due. */
static nanos repeat_due_copies(struct stop_run *run, nanos now)
{
    nanos next = NEVER;
    for (size_t i = 0; i < run->count; i++) {
        struct stop_target *target = &run->targets[i];
        if (target->done || !target->certain)
            continue;
        enum stop_step step = stop_request_next_step(&target->request, now);
        if (step == STOP_DONE) {
            target->done = true;
            /* A whole fleet's states could keep the other replies waiting on a slow link. */
            if (run->everything && is_list_complete(run))
                client_unsubscribe(run->client, target->id, "state");
            continue;
        }
        if (step == STOP_SEND)
            send_copy(run, target);
        next = earlier(next, stop_request_due(&target->request));
    }
    return next;
}

/* ---- Which vehicles ---- */

/* The acknowledgement of an unsubscription queues behind every retained status. */
static void await_list(struct stop_run *run)
{
    client_unsubscribe(run->client, "+", "none");
    run->lists_awaited++;
}

static void list_all(struct stop_run *run)
{
    client_subscribe(run->client, "+", "status");
    run->listing = true;
    await_list(run);
}

static void begin(struct stop_run *run)
{
    const struct stop_operands *operands = &run->options->stop;
    const char *default_id = run->options->client.vehicle;
    bool named = json_object_size(operands->ids) + json_object_size(operands->names) > 0;
    const char *id = NULL;
    const json_t *unused = NULL;
    run->everything = operands->everything;
    run->names_checked = !named;
    if (named) {
        json_object_foreach (operands->ids, id, unused)
            add_target(run, id, true);
        json_object_foreach (operands->names, id, unused)
            if (text_is_name(id) && !stop_run_find(run, id))
                add_target(run, id, false);
    } else if (default_id) {
        add_target(run, default_id, true);
    } else {
        run->everything = true;
    }

    bool has_words = json_object_size(operands->names) + json_object_size(operands->fillers) > 0;
    if (run->everything || has_words) {
        list_all(run);
        return;
    }
    for (size_t i = 0; i < run->count; i++)
        client_subscribe(run->client, run->targets[i].id, "status");
    await_list(run);
}

typedef int comparison(const char *, const char *);

static bool is_heard_of(const struct stop_run *run, const char *name, comparison *compare)
{
    for (size_t i = 0; i < run->count; i++) {
        const struct stop_target *target = &run->targets[i];
        if (target->presence != PRESENCE_UNHEARD && compare(target->id, name) == 0)
            return true;
    }
    return false;
}

static void add_unheard(struct short_text *list, const struct stop_run *run, json_t *names,
                        comparison *compare)
{
    const char *name = NULL;
    const json_t *unused = NULL;
    json_object_foreach (names, name, unused)
        if (!is_heard_of(run, name, compare))
            short_text_add_item(list, name);
}

struct short_text stop_run_unknown_names(const struct stop_run *run)
{
    struct short_text unknown = {""};
    add_unheard(&unknown, run, run->options->stop.names, strcasecmp);
    add_unheard(&unknown, run, run->options->stop.ids, strcmp);
    return unknown;
}

/*
 * A word that fits no vehicle may have been meant for any. Not so a --vehicle: a script that names
 * a retired vehicle must not stop the fleet. Returns when to look again.
 */
static nanos check_names(struct stop_run *run, nanos now)
{
    if (run->names_checked || run->lists_awaited > 0)
        return NEVER;
    struct short_text unknown = {""};
    add_unheard(&unknown, run, run->options->stop.names, strcasecmp);
    if (!*unknown.text) {
        run->names_checked = true;
        return NEVER;
    }
    nanos limit = run->listed_at + earlier(NAME_TIMEOUT, run->options->client.timeout / 4);
    if (now < limit)
        return limit;
    run->names_checked = true;
    if (!run->everything) {
        run->everything = run->widened = true;
        list_all(run);
    }
    return NEVER;
}

static bool holds_in_any_case(json_t *set, const char *id)
{
    for (void *at = json_object_iter(set); at; at = json_object_iter_next(set, at))
        if (strcasecmp(json_object_iter_key(at), id) == 0)
            return true;
    return false;
}

/* Whether a vehicle that has turned up is to be stopped. */
static bool is_meant(const struct stop_run *run, const char *id)
{
    const struct stop_operands *operands = &run->options->stop;
    if (run->everything)
        return true;
    return holds_in_any_case(operands->names, id) || holds_in_any_case(operands->fillers, id);
}

/* ---- Listening ---- */

static void on_status(struct stop_run *run, const char *id, const struct message *message)
{
    const json_t *online = json_object_get(message->body, "online");
    if (!json_is_boolean(online))
        return;
    bool just_connected = json_is_true(online) && !message->retained;
    struct stop_target *target = stop_run_find(run, id);
    if (!target) {
        if (!is_meant(run, id))
            return;
        target = add_target(run, id, true);
        run->listed_at = clock_now();
    } else if (just_connected && !target->done) {
        /* That gateway missed the copies, and may count its stops from 1 again. */
        stop_request_free(&target->request);
        target->request.verb = run->options->command;
    }
    target->presence = json_is_true(online) ? PRESENCE_HEARD : PRESENCE_OFFLINE;
    target->certain = true;
}

static void on_message(struct stop_run *run, const char *id, const struct message *message)
{
    if (strcmp(message->topic, "status") == 0) {
        on_status(run, id, message);
        return;
    }
    struct stop_target *target = stop_run_find(run, id);
    if (!target || target->done || message->retained)
        return;
    stop_request_take_message(&target->request, run->client, message);
    if (target->presence == PRESENCE_UNHEARD)
        target->presence = PRESENCE_HEARD;
    target->certain = true;
}

/* When there is nothing more to wait for, as far as is known now. */
static nanos end_of_waiting(const struct stop_run *run)
{
    bool any_done = false;
    for (size_t i = 0; i < run->count; i++) {
        if (run->targets[i].done)
            any_done = true;
        else if (run->targets[i].certain)
            return NEVER;
    }
    if (!any_done)
        return NEVER;
    if (!run->listing)
        return 0;
    if (!is_list_complete(run))
        return NEVER;
    return run->listed_at + STRAGGLER_TIME;
}

void stop_run_send(struct stop_run *run, struct client *client, const struct options *options)
{
    *run = (struct stop_run){client, options, .indices = json_object()};
    begin(run);
    nanos limit = client_deadline(client);
    for (nanos now = clock_now(); now < limit; now = clock_now()) {
        nanos next = repeat_due_copies(run, now);
        next = earlier(next, check_names(run, now));
        nanos end = earlier(limit, end_of_waiting(run));
        if (now >= end)
            return;
        struct short_text id;
        struct message message;
        enum wait_result result = client_wait(client, earlier(next, end), &id, &message);
        if (result == WAIT_LOST)
            return;
        if (result == WAIT_MESSAGE) {
            on_message(run, id.text, &message);
        } else if (result == WAIT_UNSUBSCRIBED && run->lists_awaited > 0) {
            run->lists_awaited--;
            run->listed_at = clock_now();
        }
    }
}

void stop_run_free(struct stop_run *run)
{
    for (size_t i = 0; i < run->count; i++) {
        stop_request_free(&run->targets[i].request);
        free(run->targets[i].id);
    }
    free(run->targets);
    json_decref(run->indices);
}
