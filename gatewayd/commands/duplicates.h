/* Messages that one connection has delivered, and that another is yet to deliver too. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "platform/clock.h"

#define COPIES_MAX 4096

/* A ring, oldest first. Starts zeroed. */
struct copies {
    size_t first;
    size_t count;
    struct copy {
        uint64_t fingerprint;
        nanos at;
    } ring[COPIES_MAX];
};

/* If there is no room the oldest is forgotten, and its copy will pass for a new message. */
void copies_expect(struct copies *copies, uint64_t fingerprint, nanos now);

/* True if such a message was expected. Each that was expected is taken once. */
bool copies_take(struct copies *copies, uint64_t fingerprint);

/* Gives up on those expected before `time`. Returns when the oldest of the rest was, or NEVER. */
nanos copies_forget(struct copies *copies, nanos time);
