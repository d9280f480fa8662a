/*
 * The verbs that address one device: each is checked whole, and becomes a job for its bus. A
 * request is the face's, except from request_submit() until it comes back from result_take().
 */
#pragma once

#include "gatewayd/commands/command.h"

struct request {
    struct job job;
    struct command *command;     /* which the request does not own */
    const struct action *action; /* or NULL */
    bool sustained;              /* what it starts goes on until it is stopped */
    nanos ttl;                   /* 0 for none */
    struct request *next;        /* for a queue of the face's */
};

/* For a parsed "read": which blocks to read. Like the next two, NULL after refusing. */
struct request *request_read(const struct config *config, struct command *command,
                             struct answer *answer);

/* For a parsed "write": the values encoded, to be written and read back. */
struct request *request_write(const struct config *config, struct command *command,
                              struct answer *answer);

/* For a parsed "action": its writes, with the parameters filled in. */
struct request *request_action(const struct config *config, struct command *command,
                               struct answer *answer);

/* To the supervisor and then the bus, with the stamp of the command. False if either refuses. */
bool request_submit(const struct command_context *context, struct request *request,
                    struct answer *answer);

/* Leaves the command alone. */
void request_destroy(struct request *request);
