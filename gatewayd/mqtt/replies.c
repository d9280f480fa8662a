#include "gatewayd/mqtt/replies.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/commands/message_format.h"
#include "gatewayd/commands/peek.h"
#include "gatewayd/commands/stops.h"

void replies_init(struct replies *replies, struct output *output)
{
    *replies = (struct replies){.output = output};
    repeats_init(&replies->repeats);
}

void replies_free(struct replies *replies)
{
    repeats_free(&replies->repeats);
}

/* Of a reply that says "done". */
static enum rank rank_of(const struct command *command)
{
    if (command->is_query)
        return RANK_MINOR_REPLY;
    return stops_is_verb(command->verb) ? RANK_STOP_REPLY : RANK_REPLY;
}

/* Takes over the command. Without a `text` it only counts the reply as dropped. */
static void deliver(struct replies *replies, struct command *command, const char *text,
                    enum rank rank)
{
    nanos now = clock_now();
    /* Counted by kind, since a viewer may flood under the source of a driver. */
    uint64_t sender = command->source_hash + (rank_of(command) * RANKS + rank);
    quota_allows(&replies->all, sender, 0, now);
    if (quota_is_strained(&replies->all, sender, now))
        rank = RANK_FLOOD_REPLY;
    struct outbound outbound = {.topic = "reply",
                                .text = text,
                                .qos = 1,
                                .rank = rank,
                                .return_address = &command->return_address};
    if (text && command->is_query)
        quota_charge(&replies->queries, command->source_hash, strlen(text), now);
    replies->output->counters.dropped_replies += !broker_publish(replies->output->broker, outbound);
    command_destroy(command);
}

/* Answering a flood would pass it on to everyone who listens for replies. */
static bool may_answer_ineffective(struct replies *replies, const struct command *command)
{
    struct quota *quota =
        command->is_query ? &replies->ineffective_queries : &replies->ineffective_commands;
    return quota_allows(quota, command->source_hash, command->return_address.correlation_size,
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

bool replies_answer_repeat(struct replies *replies, struct command *command, nanos now)
{
    const char *text = NULL;
    enum repeat repeat = repeats_look_up(&replies->repeats, command, now, &text);
    if (repeat == REPEAT_KNOWN)
        deliver(replies, command, may_answer_ineffective(replies, command) ? text : NULL,
                RANK_MINOR_REPLY);
    return repeat != REPEAT_NONE;
}

void replies_send(struct replies *replies, struct command *command, struct command_result *result)
{
    bool ok = result->answer.refusal == ACCEPTED;
    replies->output->counters.refused += !ok;
    bool had_effect = ok || result->ran;
    bool sends = had_effect || may_answer_ineffective(replies, command);
    char *text = sends || command->repeat_key ? compose(command, result) : NULL;
    json_decref(result->extra);
    struct command *waiting = NULL;
    if (command->repeat_key)
        waiting = repeats_record_reply(&replies->repeats, command, text, had_effect);
    while (waiting) {
        struct command *repeat = waiting;
        waiting = repeat->next;
        deliver(replies, repeat, text, RANK_MINOR_REPLY);
    }
    deliver(replies, command, sends ? text : NULL,
            had_effect ? rank_of(command) : RANK_MINOR_REPLY);
    free(text);
}

void replies_refuse_unparsed(struct replies *replies, struct command *command,
                             const struct raw_command *raw, const struct answer *answer)
{
    replies->output->counters.refused++;
    char *text = NULL;
    if (may_answer_ineffective(replies, command)) {
        struct raw_command searched = *raw;
        if (broker_is_congested(replies->output->broker) && searched.size <= COMMAND_BYTES_MAX)
            searched.size = peek_size(raw);
        peek_id_and_source(command, &searched);
        text = compose(command, &(struct command_result){.answer = *answer});
    }
    deliver(replies, command, text, RANK_MINOR_REPLY);
    free(text);
}
