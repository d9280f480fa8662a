/* Sends replies, and remembers them so that a repeated command does not run again. */
#pragma once

#include "gatewayd/commands/command.h"
#include "gatewayd/commands/quota.h"

/* Each kind has a memory of its own, so that none can fill another's. */
enum memory_kind {
    MEMORY_READS,
    MEMORY_RESETS,
    MEMORY_WRITES, /* and actions */
    MEMORY_KINDS
};

struct reply_memory {
    json_t *entries; /* command identity to [expiry, reply or null], oldest first */
    size_t bytes;
    struct command *repeats; /* of commands that have not been answered yet */
    size_t repeat_bytes;
};

struct replies {
    struct context *context;
    struct reply_memory memories[MEMORY_KINDS];
    struct quota queries; /* what they may cost; their replies count too */
    struct quota all;     /* only to tell who floods */
    struct quota ineffective_queries, ineffective_commands; /* replies to what had no effect */
};

/* What goes back to a sender, beside the answer. */
struct command_result {
    struct answer answer;
    json_t *extra;               /* more keys for the reply, or NULL */
    const struct device *device; /* whose values they hold, or NULL */
    bool ran;                    /* it was refused only after it may have had an effect */
};

void replies_init(struct replies *replies, struct context *context);
void replies_free(struct replies *replies);

/* If the command is a repeat, takes it over and sees that it gets the earlier reply. */
bool replies_recall(struct replies *replies, struct command *command, nanos now);

/* Call before running it. Only a write or an action is refused for lack of room. */
bool replies_remember(struct replies *replies, struct command *command, nanos now,
                      struct answer *answer);

/* Takes over the command and `extra`. */
void replies_send(struct replies *replies, struct command *command, struct command_result *result);

/* The same for one that is refused unparsed. Its id is looked for only if a reply will go out. */
void replies_refuse_unparsed(struct replies *replies, struct command *command,
                             const struct inbound *inbound, const struct answer *answer);
