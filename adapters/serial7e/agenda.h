/*
 * The transfers in progress on a 0x7E line: which frame goes out next, and how each transfer ends.
 * No I/O and no clock.
 *
 * The line is full duplex and a reply names its register, so nothing waits for a reply but another
 * read of that register.
 */
#pragma once

#include "adapters/serial7e/packet.h"
#include "adapters/transport/transport.h"

#define AGENDA_SIZE 64
#define AGENDA_TRIES 3
/* What a board needs to take in a setting. An ERROR frame for it comes within this time too. */
#define AGENDA_SETTLE (20 * MILLISECOND)

/* A command is a stop or a setpoint, and a setting is any other write. */
enum errand_kind {
    ERRAND_READ,
    ERRAND_COMMAND,
    ERRAND_SETTING
};

enum errand_state {
    ERRAND_WAITING, /* for its turn on the line */
    ERRAND_SENT,
    ERRAND_ENDED
};

struct errand {
    struct transfer transfer;
    enum errand_kind kind;
    enum errand_state state;
    enum outcome outcome;
    unsigned tries;
    nanos ends_at;
    bool reported; /* a stop stays on after that, in case an ERROR frame comes for it */
};

struct agenda {
    const struct link_settings *settings;
    struct errand errands[AGENDA_SIZE]; /* oldest first */
    size_t count;
    nanos heard_at;
    nanos next_setting_at;
};

void agenda_init(struct agenda *agenda, const struct link_settings *settings);

bool agenda_has_room(const struct agenda *agenda);

/* Call with the line free. True if `packet` is to be sent now; else the transfer waits here. */
bool agenda_add(struct agenda *agenda, const struct transfer *transfer, struct packet *packet);

/* When one that waits may go, or NEVER. From then on agenda_resume() gives its frame. */
nanos agenda_resume_at(const struct agenda *agenda);
bool agenda_resume(struct agenda *agenda, nanos now, struct packet *packet);

/* The last frame has left the port, which is all that can be known of a command. */
void agenda_drained(struct agenda *agenda);

/* Takes a RESPONSE or ERROR frame. True if it is the answer to a read. */
bool agenda_receive(struct agenda *agenda, const struct packet *packet, nanos now);

/* Call agenda_expire() at agenda_deadline(), and after each frame that has left. */
nanos agenda_deadline(const struct agenda *agenda);
void agenda_expire(struct agenda *agenda, nanos now);

/* Ends all that is in progress with OUTCOME_LINK_LOST. */
void agenda_abandon(struct agenda *agenda);

/* Hands out one transfer that has ended. False if there is none. */
bool agenda_collect(struct agenda *agenda, struct transfer *transfer, enum outcome *outcome);
