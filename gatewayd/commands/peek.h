/* What can be learnt of a command without parsing it, which takes far more time and memory. */
#pragma once

#include "gatewayd/commands/command.h"

/* A payload up to this size takes only microseconds. Of a longer one, a hash sees this much. */
#define QUICK_BYTES 2048

size_t labels_quick_size(const struct inbound *inbound);

/* Sets `sender` and `size`. */
void labels_weigh(struct command *command, const struct inbound *inbound);

/* Sets `id` and `source`, and a payload of only those. One that is too large has neither. */
void labels_read(struct command *command, const struct inbound *inbound);

/* The same for each copy of a message. */
uint64_t labels_fingerprint(const struct inbound *inbound);
