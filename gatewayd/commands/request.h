/* The verbs that address one device: each is checked whole, and becomes a job for its bus. */
#pragma once

#include "gatewayd/mqtt/replies.h"

struct request {
    struct job job; /* first, so that the job that comes back is the request */
    struct command *command;
    const struct action *action; /* or NULL */
    bool sustained;
    nanos ttl; /* 0 for none */
};

/* Each returns NULL after refusing. The request does not own the command. */
struct request *request_read(const struct config *config, struct command *command,
                             struct answer *answer);
struct request *request_write(const struct config *config, struct command *command,
                              struct answer *answer);
struct request *request_action(const struct config *config, struct command *command,
                               struct answer *answer);

/* To the supervisor and then the bus. If that is accepted, the request is theirs until it ends. */
void request_submit(struct request *request, const struct config *config, struct vehicle *vehicle,
                    struct subscriber *subscriber, struct answer *answer);

/* Once its job has ended. Adds the event of a write or an action. */
void request_conclude(const struct request *request, struct vehicle *vehicle,
                      struct command_result *result);

void request_destroy(struct request *request);
