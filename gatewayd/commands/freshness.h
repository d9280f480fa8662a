/* Whether a command was sent recently enough to run, by its "ts" or "tick". Any thread. */
#pragma once

#include "gatewayd/commands/command.h"

/* The key of each clock in a payload. */
extern const char *const stamp_keys[STAMP_CLOCKS];

/* Sets the reading of one clock in `stamp`, unless `value` is too far off. */
bool freshness_read(const struct command_context *context, enum stamp_clock clock, double value,
                    struct stamp *stamp, struct answer *answer);

/* Sets the command's stamp. Refuses one that is missing, too far off, or from before a reload. */
bool freshness_check(const struct command_context *context, struct command *command,
                     struct answer *answer);
