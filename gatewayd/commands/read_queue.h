/* Reads wait here and go to their bus a few at a time, so that they never fill its queue. */
#pragma once

#include "gatewayd/commands/request.h"

struct read_queue {
    struct context *context;
    struct bus_reads *buses;
    size_t waiting; /* for all of them */
};

void read_queue_init(struct read_queue *queue, struct context *context);

/* Once none is waiting. */
void read_queue_free(struct read_queue *queue);

/* As request_submit(). */
void read_queue_submit(struct read_queue *queue, struct request *request, struct answer *answer);

/* The job of one has come back from its bus. */
void read_queue_note_end(struct read_queue *queue, const struct request *request);

/* Submits those whose turn has come. Gives back one that `answer` refuses, or NULL when done. */
struct request *read_queue_advance(struct read_queue *queue, struct answer *answer);
