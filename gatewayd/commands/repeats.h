/*
 * Remembers for a minute the commands that have an id, and their replies, so that one that is sent
 * again does not run again. Pure, and for the thread of the face that owns it.
 */
#pragma once

#include "gatewayd/commands/command.h"

/* Each kind has a memory of its own, so that none can fill another's. */
enum memory_kind {
    MEMORY_READS,
    MEMORY_RESETS,
    MEMORY_POSES,
    MEMORY_WRITES, /* and actions */
    MEMORY_KINDS
};

struct reply_memory {
    json_t *entries; /* command identity to [expiry, reply or null], oldest first */
    size_t bytes;
    struct command *waiting; /* repeats of commands that have not been answered yet */
    size_t waiting_bytes;
};

struct repeats {
    struct reply_memory memories[MEMORY_KINDS];
};

/* With nothing remembered. */
void repeats_init(struct repeats *repeats);

/* Destroys the repeats that still wait, unanswered. */
void repeats_free(struct repeats *repeats);

enum repeat {
    REPEAT_NONE,    /* the command is new */
    REPEAT_WAITING, /* it was taken over, and comes back from repeats_record_reply() */
    REPEAT_KNOWN,   /* it must not run, but gets `*reply`; that is NULL if it has no room to wait */
};

/* `*reply` lasts until the next call of any of these functions. */
enum repeat repeats_look_up(struct repeats *repeats, struct command *command, nanos now,
                            const char **reply);

/* Call before running a new command. Only a write or an action is refused for lack of room. */
bool repeats_remember(struct repeats *repeats, struct command *command, nanos now,
                      struct answer *answer);

/*
 * For a command that has a `repeat_key`. One that had no effect is forgotten, so that it can be
 * tried again. Returns the list of repeats that waited for this reply, which are the caller's.
 */
struct command *repeats_record_reply(struct repeats *repeats, const struct command *command,
                                     const char *reply, bool had_effect);
