/* The verb "incidents": questions wait here for the archive, which takes one at a time. */
#pragma once

#include "gatewayd/mqtt/replies.h"
#include "gatewayd/storage/incident_saver.h"

#define INQUIRIES_MAX 8

/* Starts zeroed. */
struct inquiries {
    struct command *waiting[INQUIRIES_MAX]; /* the first has been asked */
    size_t count;
};

/* True if it has taken over the command. */
bool inquiries_add(struct inquiries *inquiries, struct incident_saver *archive,
                   struct command *command, struct answer *answer);
void inquiries_answer(struct inquiries *inquiries, struct incident_saver *archive,
                      struct replies *replies);

/* Gives that answer to all that wait. None may be added afterwards. */
void inquiries_refuse(struct inquiries *inquiries, struct replies *replies,
                      const struct answer *answer);
