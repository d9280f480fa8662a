/* Carries out the commands that come in, and answers each when its time has come. */
#pragma once

#include "gatewayd/commands/read_queue.h"
#include "gatewayd/mqtt/incident_queries.h"

#define ENDED_RESETS_MAX 64

/* It waits for the state that shows it. */
struct ended_reset {
    struct command *command;
    struct answer answer;
    nanos at;
};

struct verbs {
    struct context *context;
    struct replies replies;
    struct command *reset;                             /* in progress */
    struct ended_reset ended_resets[ENDED_RESETS_MAX]; /* oldest first */
    size_t ended_reset_count;
    struct read_queue reads;
    struct incident_queries incident_queries;
    size_t large_read_bytes, large_write_bytes; /* of requests that are under way */
    struct quota large_commands, resets, drive_replies;
    struct entry heard; /* the command in hand, for the recorder */
};

void verbs_init(struct verbs *verbs, struct context *context);

/* After verbs_end(). */
void verbs_free(struct verbs *verbs);

/* Takes over the return address. */
void verbs_receive(struct verbs *verbs, struct inbound *inbound);

/* The same, but only a stop is obeyed. Anything else is `busy`, for that reason. */
void verbs_receive_stops_only(struct verbs *verbs, struct inbound *inbound, const char *reason);

/*
 * Answers the commands that have ended; a stop or a reset only if it had by `shown_at`, so that the
 * state that shows it has gone first. Returns when it must run next, if nothing wakes it.
 */
nanos verbs_run(struct verbs *verbs, nanos shown_at, nanos now);

/* Once the buses have halted and the last state is out: answers all but the stops. */
void verbs_end(struct verbs *verbs);
