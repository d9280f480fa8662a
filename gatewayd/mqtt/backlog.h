/* The messages at QoS 1 that await the broker's word. libmosquitto would queue any number. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BACKLOG_MAX 2048

struct pending {
    int mid;
    size_t size;
    uint64_t tag;
};

/* Starts zeroed. */
struct backlog {
    size_t count;
    size_t bytes;
    uint64_t acknowledged_tag; /* the highest so far */
    struct pending items[BACKLOG_MAX];
};

/* The last places are kept for events and the status, so that replies to junk cannot take them. */
bool backlog_has_room(const struct backlog *backlog, bool for_reply);
void backlog_add(struct backlog *backlog, struct pending pending);
void backlog_acknowledge(struct backlog *backlog, int mid);

/* When the connection ends. */
void backlog_abandon(struct backlog *backlog);
