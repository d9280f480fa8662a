/*
 * The messages at QoS 1 that wait for their turn, or for the broker's word. libmosquitto would
 * queue any number, and send them strictly in order. Pure.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "platform/clock.h"
#include "schema/model/return_address.h"

/* As many as mosquitto lets a client leave unacknowledged. */
#define BACKLOG_WINDOW 20

/* Each has room of its own, and goes ahead of the next. */
enum rank {
    RANK_OWN, /* no reply, but a message of our own */
    RANK_STOP_REPLY,
    RANK_REPLY,
    RANK_MINOR_REPLY, /* to a command that changed nothing */
    RANK_FLOOD_REPLY, /* to any command of a sender who floods */
    RANKS
};

/* A message to publish. Nothing that it points to is kept. */
struct outbound {
    const char *topic; /* under the root of the settings */
    const char *text;
    int qos;
    bool retain;
    bool tracks_ack; /* see broker_ack() */
    enum rank rank;
    uint64_t tag; /* a rising number, or 0: see broker_acknowledged_tag() */
    const struct return_address *return_address; /* may replace `topic`; or NULL */
};

/* A copy of a message, in one block for free(). Its topic is whole. */
struct queued {
    struct queued *next;
    struct outbound outbound;
    const void *correlation;
    uint16_t correlation_size;
    size_t size;
    char bytes[];
};

/* Starts zeroed. */
struct backlog {
    struct rank_queue {
        struct queued *first, *last;
        size_t count;
        size_t bytes;
    } queues[RANKS];
    size_t queued;

    struct in_flight {
        int mid;
        uint64_t tag;
        nanos sent_at;
    } in_flight[BACKLOG_WINDOW]; /* oldest first */
    size_t in_flight_count;
    size_t written_off; /* they keep their places in the library's window */
    int written_off_mids[BACKLOG_WINDOW];
    uint64_t acknowledged_tag; /* the highest so far */
};

/* False if its rank has no room. */
bool backlog_add(struct backlog *backlog, const char *topic, const struct outbound *outbound);

/*
 * The next message that may go, which is the caller's; or NULL. A broker whose queue for us is full
 * drops acknowledgements too, so while `congested` replies go at QoS 0.
 */
struct queued *backlog_take(struct backlog *backlog, bool congested);

/* For one that was taken, and went at QoS 1. */
void backlog_note_sent(struct backlog *backlog, struct in_flight sent);

/* Frees the place of that message in the window, even if it was written off. */
void backlog_acknowledge(struct backlog *backlog, int mid);

/* Stops waiting for the acknowledgements of what was sent before then. */
void backlog_write_off(struct backlog *backlog, nanos before);

/* When the tags begin anew. */
void backlog_forget_tags(struct backlog *backlog);

/* When the connection ends. */
void backlog_abandon(struct backlog *backlog);
