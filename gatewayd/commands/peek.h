/*
 * What can be learnt of a command without parsing it, which takes far more time and memory. A flood
 * is judged by this, and a stop is obeyed by it. Pure.
 */
#pragma once

#include "gatewayd/commands/command.h"

/* A payload up to this size takes only microseconds. Of a longer one, a hash sees this much. */
#define PEEK_BYTES 2048

/* How much of the payload is within PEEK_BYTES. */
size_t peek_size(const struct raw_command *raw);

/* Sets `sender` and `size`, by which quotas count it. */
void peek_sender(struct command *command, const struct raw_command *raw);

/* Sets `id` and `source`, and a payload of only those. One that is too large has neither. */
void peek_id_and_source(struct command *command, const struct raw_command *raw);

/* The same for a message and its duplicate. */
uint64_t peek_fingerprint(const struct raw_command *raw);
