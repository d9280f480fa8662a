/* Messages that one connection has delivered, and that another is yet to deliver too. Pure. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "platform/clock.h"

#define DUPLICATES_MAX 4096

/* A ring, oldest first. Starts zeroed. */
struct duplicates {
    size_t first;
    size_t count;
    struct duplicate {
        uint64_t fingerprint;
        nanos at;
    } ring[DUPLICATES_MAX];
};

/* If there is no room the oldest is forgotten, and its duplicate will pass for a new message. */
void duplicates_expect(struct duplicates *duplicates, uint64_t fingerprint, nanos now);

/* True if such a message was expected. Each that was expected is taken once. */
bool duplicates_take(struct duplicates *duplicates, uint64_t fingerprint);

/* Gives up on those expected before `time`. */
void duplicates_forget(struct duplicates *duplicates, nanos time);

/* Since when the oldest has been expected, or NEVER. */
nanos duplicates_oldest(const struct duplicates *duplicates);
