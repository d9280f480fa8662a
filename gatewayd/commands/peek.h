/* What can be learnt of a command without parsing it, which takes far more time and memory. */
#pragma once

#include "gatewayd/commands/command.h"

/* A payload up to this size takes only microseconds. Of a longer one, a hash sees this much. */
#define PEEK_BYTES 2048

size_t peek_size(const struct inbound *inbound);

/* Sets `sender` and `size`. */
void peek_sender(struct command *command, const struct inbound *inbound);

/* Sets `id` and `source`, and a payload of only those. One that is too large has neither. */
void peek_id_and_source(struct command *command, const struct inbound *inbound);

/* The same for each copy of a message. */
uint64_t peek_fingerprint(const struct inbound *inbound);
