/* Reads wait here and go to their bus a few at a time, so that they never fill its queue. */
#pragma once

#include "gatewayd/commands/request.h"

struct reads {
    struct context *context;
    struct bus_reads *buses;
    size_t waiting; /* for all of them */
};

void reads_init(struct reads *reads, struct context *context);

/* Once none is waiting. */
void reads_free(struct reads *reads);

/* As request_submit(). */
void reads_submit(struct reads *reads, struct request *request, struct answer *answer);

/* The job of one has come back from its bus. */
void reads_note_end(struct reads *reads, const struct request *request);

/* Submits those whose turn has come. Gives back one that `answer` refuses, or NULL when done. */
struct request *reads_advance(struct reads *reads, struct answer *answer);
