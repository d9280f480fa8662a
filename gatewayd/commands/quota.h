/*
 * How much of one kind of traffic is served. A sender that stays within 2,000 messages or 4 MB a
 * second, with bursts of a fifth of that, is served in full; one that floods gets a hundredth. All
 * senders together get twice as much as one. Pure.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "platform/clock.h"

#define QUOTA_SENDERS 8

/* Costs are times: a second's worth may be spent each second. */
struct leaky_bucket {
    nanos empty_at; /* what is refused fills it too, so it stays full while a flood lasts */
    nanos trickle_at;
};

/* Starts zeroed. */
struct quota {
    struct leaky_bucket total;
    struct {
        uint64_t sender;
        struct leaky_bucket bucket;
    } busiest[QUOTA_SENDERS];
};

/* Counts one message of that size. */
bool quota_allows(struct quota *quota, uint64_t sender, size_t bytes, nanos now);

/* Whether that sender has lately sent far more than a program needs to. */
bool quota_is_strained(const struct quota *quota, uint64_t sender, nanos now);

/* Adds bytes that an allowed message has led to. */
void quota_charge(struct quota *quota, uint64_t sender, size_t bytes, nanos now);
