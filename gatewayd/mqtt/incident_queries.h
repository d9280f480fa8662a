/*
 * The verb "incidents": queries wait here for the incident saver, which takes one at a time. For
 * the MQTT thread.
 */
#pragma once

#include "gatewayd/mqtt/replies.h"
#include "gatewayd/storage/incident_saver.h"

#define INCIDENT_QUERIES_MAX 8

/* Starts zeroed. */
struct incident_queries {
    struct command *waiting[INCIDENT_QUERIES_MAX]; /* the first has been asked */
    size_t count;
};

/* True if it has taken over the command. */
bool incident_queries_add(struct incident_queries *queries, struct incident_saver *saver,
                          struct command *command, struct answer *answer);

/* Replies to the first if its result has come, and passes on the next. */
void incident_queries_answer(struct incident_queries *queries, struct incident_saver *saver,
                             struct replies *replies);

/* Gives that answer to all that wait. None may be added afterwards. */
void incident_queries_refuse(struct incident_queries *queries, struct replies *replies,
                             const struct answer *answer);
