#include "gatewayd/mqtt/replies.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/mqtt/messages.h"

#define MEMORY_SPAN (60 * SECOND)
#define MEMORY_BYTES_MAX ((size_t)1024 * 1024)
/* What jansson needs for an entry, beside its text. */
#define ENTRY_BYTES 320
#define REPEATS_MAX 64

enum {
    EXPIRY,
    REPLY
};

void replies_init(struct replies *replies, struct context *context)
{
    *replies = (struct replies){.context = context, .memory = json_object()};
}

void replies_free(struct replies *replies)
{
    while (replies->repeats) {
        struct command *command = replies->repeats;
        replies->repeats = command->next;
        command_destroy(command);
    }
    json_decref(replies->memory);
}

static void forget(struct replies *replies, const char *key)
{
    const json_t *entry = json_object_get(replies->memory, key);
    if (!entry)
        return;
    replies->memory_bytes -=
        ENTRY_BYTES + strlen(key) + json_string_length(json_array_get(entry, REPLY));
    json_object_del(replies->memory, key);
}

static void forget_expired(struct replies *replies, nanos now)
{
    for (void *oldest; (oldest = json_object_iter(replies->memory));) {
        const json_t *entry = json_object_iter_value(oldest);
        if (now < json_integer_value(json_array_get(entry, EXPIRY)))
            return;
        forget(replies, json_object_iter_key(oldest));
    }
}

static void deliver(struct replies *replies, struct command *command, const char *text,
                    enum rank rank)
{
    struct outbound outbound = {.topic = "reply",
                                .text = text,
                                .qos = 1,
                                .rank = rank,
                                .return_address = &command->return_address};
    replies->context->counters.dropped_replies +=
        !broker_publish(replies->context->broker, outbound);
    command_destroy(command);
}

bool replies_recall(struct replies *replies, struct command *command, nanos now)
{
    forget_expired(replies, now);
    char *key = command->id ? command_identity(command) : NULL;
    const json_t *entry = json_object_get(replies->memory, key);
    if (!entry) {
        free(key);
        return false;
    }
    command->repeat_key = key;
    const char *text = json_string_value(json_array_get(entry, REPLY));
    if (text || replies->repeat_count == REPEATS_MAX) {
        deliver(replies, command, text, RANK_IDLE_REPLY);
    } else {
        command->next = replies->repeats;
        replies->repeats = command;
        replies->repeat_count++;
    }
    return true;
}

bool replies_remember(struct replies *replies, struct command *command, bool harmless, nanos now,
                      struct answer *answer)
{
    if (!command->id || (harmless && replies->memory_bytes >= MEMORY_BYTES_MAX / 2))
        return true;
    if (replies->memory_bytes >= MEMORY_BYTES_MAX)
        return answer_refuse(answer, REFUSED_BUSY,
                             "too many commands with an id in the last minute; send fewer");
    command->repeat_key = command_identity(command);
    json_object_set_new(replies->memory, command->repeat_key,
                        json_pack("[I n]", (json_int_t)now + MEMORY_SPAN));
    replies->memory_bytes += ENTRY_BYTES + strlen(command->repeat_key);
    return true;
}

static void answer_repeats(struct replies *replies, const char *key, const char *text)
{
    for (struct command **link = &replies->repeats; *link;) {
        struct command *repeat = *link;
        if (strcmp(repeat->repeat_key, key) != 0) {
            link = &repeat->next;
            continue;
        }
        *link = repeat->next;
        replies->repeat_count--;
        deliver(replies, repeat, text, RANK_IDLE_REPLY);
    }
}

static void record(struct replies *replies, const char *key, const char *text, bool keep)
{
    json_t *entry = json_object_get(replies->memory, key);
    if (!keep) {
        forget(replies, key);
    } else if (entry && json_is_null(json_array_get(entry, REPLY))) {
        json_array_set_new(entry, REPLY, json_string(text));
        replies->memory_bytes += json_string_length(json_array_get(entry, REPLY));
    }
    answer_repeats(replies, key, text);
}

static json_t *compose(const struct command *command, const struct answer *answer)
{
    bool ok = answer->refusal == ACCEPTED;
    json_t *reply =
        json_pack("{s:s? s:s s:b}", "id", command->id, "command", command->verb, "ok", ok);
    if (!ok) {
        json_object_set_new(reply, "error", json_string(refusal_name(answer->refusal)));
        json_object_set_new(reply, "message", json_string(answer->message));
    }
    if (answer->limited)
        json_object_set_new(reply, "limited", json_true());
    return reply;
}

void replies_send(struct replies *replies, struct command *command, struct conclusion *outcome)
{
    bool ok = outcome->answer.refusal == ACCEPTED;
    replies->context->counters.refused += !ok;
    json_t *reply = compose(command, &outcome->answer);
    if (outcome->extra)
        json_object_update_new(reply, outcome->extra);
    char *text = message_text(reply, outcome->device);
    bool had_effect = ok || outcome->ran;
    if (command->repeat_key)
        record(replies, command->repeat_key, text, had_effect);
    deliver(replies, command, text, had_effect ? RANK_REPLY : RANK_IDLE_REPLY);
    free(text);
}
