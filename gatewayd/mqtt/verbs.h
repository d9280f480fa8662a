/*
 * Carries out what comes on cmd/<verb>, and answers each command when its time has come. For the
 * MQTT thread. It owns every command but the stops from its arrival to its reply.
 */
#pragma once

#include "gatewayd/commands/read_queue.h"
#include "gatewayd/commands/stops.h"
#include "gatewayd/mqtt/incident_queries.h"

#define ENDED_RESETS_MAX 64

/* It waits for the state that shows it. */
struct ended_reset {
    struct command *command;
    struct answer answer;
    nanos at;
};

struct verbs {
    const struct command_context *context;
    struct output *output;
    struct stops *stops;
    struct latch_saver *latches;
    struct incident_saver *incidents;

    struct replies replies;
    struct command *reset;                             /* in progress */
    struct ended_reset ended_resets[ENDED_RESETS_MAX]; /* oldest first */
    size_t ended_reset_count;
    struct read_queue reads;
    struct incident_queries incident_queries;
    size_t large_read_bytes, large_write_bytes; /* of requests that are under way */
    struct quota large_commands, resets, poses, drive_replies;
    struct entry entry; /* of the command in hand, for the recorder */
};

/* It owns none of these, and all must outlive it. */
void verbs_init(struct verbs *verbs, const struct command_context *context, struct output *output,
                struct stops *stops, struct latch_saver *latches, struct incident_saver *incidents);

/* After verbs_end(). */
void verbs_free(struct verbs *verbs);

/* Checks it, and runs or refuses it. Takes over the return address. */
void verbs_receive(struct verbs *verbs, struct raw_command *raw);

/* The same, but only a stop is obeyed. Anything else is `busy`, for that reason. */
void verbs_receive_stops_only(struct verbs *verbs, struct raw_command *raw, const char *reason);

/*
 * Answers the commands that have ended; a stop or a reset only if it had by `shown_at`, so that the
 * state that shows it has gone first. Returns when it must run next, if nothing wakes it.
 */
nanos verbs_run(struct verbs *verbs, nanos shown_at, nanos now);

/* Once the buses have halted and the last state is out: answers all but the stops. */
void verbs_end(struct verbs *verbs);
