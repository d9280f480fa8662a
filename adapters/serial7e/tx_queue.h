/*
 * The transfers in progress on a 0x7E line: which frame goes out next, and how each transfer ends.
 * It belongs to one link and its thread. No I/O, no clock and no allocation.
 *
 * The line is full duplex and a reply names its register, so nothing waits for a reply but another
 * read of that register.
 */
#pragma once

#include "adapters/serial7e/packet.h"
#include "adapters/transport/transport.h"

#define TX_QUEUE_SIZE 64
#define TX_QUEUE_TRIES 3
/* What a board needs to take in a setting. An ERROR frame for it comes within this time too. */
#define TX_QUEUE_SETTLE (20 * MILLISECOND)

/* A command is a stop or a setpoint, and a setting is any other write. */
enum tx_kind {
    TX_READ,
    TX_COMMAND,
    TX_SETTING
};

enum tx_state {
    TX_WAITING, /* for its turn on the line */
    TX_SENT,
    TX_ENDED
};

struct tx_entry {
    struct transfer transfer;
    enum tx_kind kind;
    enum tx_state state;
    enum outcome outcome;
    unsigned tries; /* TX_QUEUE_TRIES also marks one that must not be sent again */
    nanos ends_at;  /* of the wait for its reply, or for an ERROR frame */
    bool reported;  /* a stop stays on after that, in case an ERROR frame comes for it */
};

struct tx_queue {
    const struct link_settings *settings;
    struct tx_entry entries[TX_QUEUE_SIZE]; /* oldest first */
    size_t count;
    nanos received_at;
    nanos next_setting_at;
};

/* `settings` must outlive it. */
void tx_queue_init(struct tx_queue *queue, const struct link_settings *settings);

/* For one more transfer. Reads are given up before it runs out. */
bool tx_queue_has_room(const struct tx_queue *queue);

/* Call with the line free. True if `packet` is to be sent now; else the transfer waits here. */
bool tx_queue_add(struct tx_queue *queue, const struct transfer *transfer, struct packet *packet);

/* When a transfer that waits may go, or NEVER. */
nanos tx_queue_resume_at(const struct tx_queue *queue);
/* Call with the line free. True if one that waited goes now, as `packet`. Commands go first. */
bool tx_queue_resume(struct tx_queue *queue, nanos now, struct packet *packet);

/* The last frame has left the port, which is all that can be known of a command. */
void tx_queue_drained(struct tx_queue *queue);

/* Takes a RESPONSE or ERROR frame. True if it is the answer to a read. */
bool tx_queue_receive(struct tx_queue *queue, const struct packet *packet, nanos now);

/* When tx_queue_expire() or tx_queue_collect() next has something to do. */
nanos tx_queue_deadline(const struct tx_queue *queue);
/* Ends the waits that are over. Call it at the deadline, and after each frame that has left. */
void tx_queue_expire(struct tx_queue *queue, nanos now);

/* Ends all that is in progress with OUTCOME_LINK_LOST. */
void tx_queue_abandon(struct tx_queue *queue);

/* Hands out one transfer that has ended. False if there is none. */
bool tx_queue_collect(struct tx_queue *queue, struct transfer *transfer, enum outcome *outcome);
