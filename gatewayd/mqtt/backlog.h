/* The messages at QoS 1 that await the broker's word. libmosquitto would queue any number. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BACKLOG_MAX 2048

/* Each has places that the next cannot take, so that the answers to junk crowd out nothing else. */
enum rank {
    RANK_OWN, /* events, the status and describe */
    RANK_REPLY,
    RANK_IDLE_REPLY, /* to a command that had no effect: a refusal, or a repeat */
};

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

bool backlog_has_room(const struct backlog *backlog, enum rank rank);
void backlog_add(struct backlog *backlog, struct pending pending);
void backlog_acknowledge(struct backlog *backlog, int mid);

/* When the connection ends. */
void backlog_abandon(struct backlog *backlog);
