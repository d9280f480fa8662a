/* Composes and publishes replies, as far as each sender's quota goes. For the MQTT thread. */
#pragma once

#include "gatewayd/commands/quota.h"
#include "gatewayd/commands/repeats.h"
#include "gatewayd/commands/result.h"
#include "gatewayd/mqtt/output.h"

struct replies {
    struct output *output;
    struct repeats repeats; /* a command that was remembered there has its reply recorded */
    struct quota queries;   /* what they may cost; their replies count too */
    struct quota all;       /* only to tell who floods */
    struct quota ineffective_queries, ineffective_commands; /* replies to what had no effect */
};

/* `output` must outlive it. */
void replies_init(struct replies *replies, struct output *output);

/* Repeats that still wait get no reply. */
void replies_free(struct replies *replies);

/* If the command is a repeat, takes it over and sees that it gets the earlier reply. */
bool replies_answer_repeat(struct replies *replies, struct command *command, nanos now);

/* Takes over the command and `result->extra`. */
void replies_send(struct replies *replies, struct command *command, struct command_result *result);

/* The same for one that is refused unparsed. Its id is looked for only if a reply will go out. */
void replies_refuse_unparsed(struct replies *replies, struct command *command,
                             const struct raw_command *raw, const struct answer *answer);
