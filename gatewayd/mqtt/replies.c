#include "gatewayd/mqtt/replies.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/commands/message_format.h"
#include "gatewayd/commands/peek.h"
#include "gatewayd/commands/stops.h"

#define KIB ((size_t)1024)
#define MEMORY_SPAN (60 * SECOND)
/* What jansson needs for an entry, or we for a command, beside its text. */
#define ENTRY_BYTES 320
#define REPEAT_BYTES_MAX (64 * KIB)

static const size_t memory_bytes_max[MEMORY_KINDS] = {
    [MEMORY_READS] = 256 * KIB,
    [MEMORY_RESETS] = 128 * KIB,
    [MEMORY_WRITES] = 1024 * KIB,
};

enum {
    EXPIRY,
    REPLY
};

void replies_init(struct replies *replies, struct context *context)
{
    *replies = (struct replies){.context = context};
    for (enum memory_kind kind = 0; kind < MEMORY_KINDS; kind++)
        replies->memories[kind].entries = json_object();
}

void replies_free(struct replies *replies)
{
    for (enum memory_kind kind = 0; kind < MEMORY_KINDS; kind++) {
        struct reply_memory *memory = &replies->memories[kind];
        while (memory->repeats) {
            struct command *command = memory->repeats;
            memory->repeats = command->next;
            command_destroy(command);
        }
        json_decref(memory->entries);
    }
}

/* ---- Sending ---- */

/* Of a reply that says "done". */
static enum rank rank_of(const struct command *command)
{
    if (command->is_query)
        return RANK_MINOR_REPLY;
    return stops_is_verb(command->verb) ? RANK_STOP_REPLY : RANK_REPLY;
}

static void deliver(struct replies *replies, struct command *command, const char *text,
                    enum rank rank)
{
    nanos now = clock_now();
    /* Counted by kind, since a viewer may flood under the source of a driver. */
    uint64_t sender = command->sender + (rank_of(command) * RANKS + rank);
    quota_allows(&replies->all, sender, 0, now);
    if (quota_is_strained(&replies->all, sender, now))
        rank = RANK_FLOOD_REPLY;
    struct outbound outbound = {.topic = "reply",
                                .text = text,
                                .qos = 1,
                                .rank = rank,
                                .return_address = &command->return_address};
    if (text && command->is_query)
        quota_charge(&replies->queries, command->sender, strlen(text), now);
    replies->context->counters.dropped_replies +=
        !broker_publish(replies->context->broker, outbound);
    command_destroy(command);
}

/* Answering a flood would pass it on to everyone who listens for replies. */
static bool may_answer_ineffective(struct replies *replies, const struct command *command)
{
    struct quota *quota =
        command->is_query ? &replies->ineffective_queries : &replies->ineffective_commands;
    return quota_allows(quota, command->sender, command->return_address.correlation_size,
                        clock_now());
}

static char *compose(const struct command *command, const struct command_result *result)
{
    const struct answer *answer = &result->answer;
    bool ok = answer->refusal == ACCEPTED;
    json_t *reply =
        json_pack("{s:s? s:s s:b}", "id", command->id, "command", command->verb, "ok", ok);
    if (!ok) {
        json_object_set_new(reply, "error", json_string(refusal_name(answer->refusal)));
        json_object_set_new(reply, "message", json_string(answer->message));
    }
    if (answer->limited)
        json_object_set_new(reply, "limited", json_true());
    if (result->extra)
        json_object_update(reply, result->extra);
    return message_text(reply, result->device);
}

/* ---- Remembering ---- */

static enum memory_kind kind_of(const struct command *command)
{
    if (command->is_query)
        return MEMORY_READS;
    return strcmp(command->verb, "reset") == 0 ? MEMORY_RESETS : MEMORY_WRITES;
}

static void forget(struct reply_memory *memory, const char *key)
{
    const json_t *entry = json_object_get(memory->entries, key);
    if (!entry)
        return;
    memory->bytes -= ENTRY_BYTES + strlen(key) + json_string_length(json_array_get(entry, REPLY));
    json_object_del(memory->entries, key);
}

static void forget_expired(struct reply_memory *memory, nanos now)
{
    for (void *oldest; (oldest = json_object_iter(memory->entries));) {
        const json_t *entry = json_object_iter_value(oldest);
        if (now < json_integer_value(json_array_get(entry, EXPIRY)))
            return;
        forget(memory, json_object_iter_key(oldest));
    }
}

/* It waits without its payload, which takes many times its size once it is parsed. */
static void await_original(struct reply_memory *memory, struct command *command)
{
    json_decref(command->payload);
    command->payload = NULL;
    command->id = NULL;
    command->source = "";
    command->next = memory->repeats;
    memory->repeats = command;
    memory->repeat_bytes += ENTRY_BYTES + command->size;
}

bool replies_recall(struct replies *replies, struct command *command, nanos now)
{
    struct reply_memory *memory = &replies->memories[kind_of(command)];
    forget_expired(memory, now);
    char *key = command->id ? command_identity(command) : NULL;
    const json_t *entry = json_object_get(memory->entries, key);
    if (!entry) {
        free(key);
        return false;
    }
    command->repeat_key = key;
    const char *text = json_string_value(json_array_get(entry, REPLY));
    if (!text && memory->repeat_bytes < REPEAT_BYTES_MAX)
        await_original(memory, command);
    else
        deliver(replies, command, may_answer_ineffective(replies, command) ? text : NULL,
                RANK_MINOR_REPLY);
    return true;
}

bool replies_remember(struct replies *replies, struct command *command, nanos now,
                      struct answer *answer)
{
    if (!command->id)
        return true;
    enum memory_kind kind = kind_of(command);
    struct reply_memory *memory = &replies->memories[kind];
    while (memory->bytes >= memory_bytes_max[kind]) {
        if (kind == MEMORY_READS)
            return true;
        if (kind == MEMORY_WRITES)
            return answer_refuse(answer, REFUSED_BUSY,
                                 "too many commands with an id in the last minute; send fewer");
        /* Nobody may be kept from resetting. */
        forget(memory, json_object_iter_key(json_object_iter(memory->entries)));
    }
    command->repeat_key = command_identity(command);
    json_object_set_new(memory->entries, command->repeat_key,
                        json_pack("[I n]", (json_int_t)now + MEMORY_SPAN));
    memory->bytes += ENTRY_BYTES + strlen(command->repeat_key);
    return true;
}

static void answer_repeats(struct replies *replies, struct reply_memory *memory, const char *key,
                           const char *text)
{
    for (struct command **link = &memory->repeats; *link;) {
        struct command *repeat = *link;
        if (strcmp(repeat->repeat_key, key) != 0) {
            link = &repeat->next;
            continue;
        }
        *link = repeat->next;
        memory->repeat_bytes -= ENTRY_BYTES + repeat->size;
        deliver(replies, repeat, text, RANK_MINOR_REPLY);
    }
}

static void record(struct replies *replies, const struct command *command, const char *text,
                   bool keep)
{
    enum memory_kind kind = kind_of(command);
    struct reply_memory *memory = &replies->memories[kind];
    json_t *entry = json_object_get(memory->entries, command->repeat_key);
    /* The replies of reads are large, and many may have been let in while there was room. */
    if (!keep || (kind == MEMORY_READS && memory->bytes >= memory_bytes_max[kind])) {
        forget(memory, command->repeat_key);
    } else if (entry && json_is_null(json_array_get(entry, REPLY))) {
        json_array_set_new(entry, REPLY, json_string(text));
        memory->bytes += json_string_length(json_array_get(entry, REPLY));
    }
    answer_repeats(replies, memory, command->repeat_key, text);
}

/* ---- Answering ---- */

void replies_send(struct replies *replies, struct command *command, struct command_result *result)
{
    bool ok = result->answer.refusal == ACCEPTED;
    replies->context->counters.refused += !ok;
    bool had_effect = ok || result->ran;
    bool sends = had_effect || may_answer_ineffective(replies, command);
    char *text = sends || command->repeat_key ? compose(command, result) : NULL;
    json_decref(result->extra);
    if (command->repeat_key)
        record(replies, command, text, had_effect);
    deliver(replies, command, sends ? text : NULL,
            had_effect ? rank_of(command) : RANK_MINOR_REPLY);
    free(text);
}

void replies_refuse_unparsed(struct replies *replies, struct command *command,
                             const struct inbound *inbound, const struct answer *answer)
{
    replies->context->counters.refused++;
    char *text = NULL;
    if (may_answer_ineffective(replies, command)) {
        struct inbound searched = *inbound;
        if (broker_is_congested(replies->context->broker) && searched.size <= COMMAND_BYTES_MAX)
            searched.size = peek_size(inbound);
        peek_id_and_source(command, &searched);
        text = compose(command, &(struct command_result){.answer = *answer});
    }
    deliver(replies, command, text, RANK_MINOR_REPLY);
    free(text);
}
