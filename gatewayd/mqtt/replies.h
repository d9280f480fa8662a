/* Sends replies, and remembers them so that a repeated command does not run again. */
#pragma once

#include "gatewayd/mqtt/command.h"

struct replies {
    struct context *context;
    json_t *memory; /* command identity to [expiry, reply or null], oldest first */
    size_t memory_bytes;
    struct command *repeats; /* of commands that have not been answered yet */
    size_t repeat_count;
};

/* What goes back to a sender, beside the answer. */
struct conclusion {
    struct answer answer;
    json_t *extra;               /* more keys for the reply, or NULL */
    const struct device *device; /* whose values they hold, or NULL */
    bool ran;                    /* it was refused only after it may have had an effect */
};

void replies_init(struct replies *replies, struct context *context);
void replies_free(struct replies *replies);

/* If the command is a repeat, takes it over and sees that it gets the earlier reply. */
bool replies_recall(struct replies *replies, struct command *command, nanos now);

/* Call before running it. One that is `harmless` to run twice need not find room. */
bool replies_remember(struct replies *replies, struct command *command, bool harmless, nanos now,
                      struct answer *answer);

/* Takes over the command and `extra`. */
void replies_send(struct replies *replies, struct command *command, struct conclusion *outcome);
