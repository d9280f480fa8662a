/*
 * Reads wait here and go to their bus a few at a time, so that they never fill its queue. For the
 * thread of the face that owns it.
 */
#pragma once

#include "gatewayd/commands/request.h"

struct read_queue {
    const struct command_context *context;
    struct bus_reads *buses;
    size_t waiting; /* for all of them */
};

/* `context` must outlive it. */
void read_queue_init(struct read_queue *queue, const struct command_context *context);

/* Once none is waiting. */
void read_queue_free(struct read_queue *queue);

/* As request_submit(), but one that has to wait may yet come back from read_queue_advance(). */
bool read_queue_submit(struct read_queue *queue, struct request *request, struct answer *answer);

/* The job of one has come back from its bus. */
void read_queue_note_end(struct read_queue *queue, const struct request *request);

/* Submits those whose turn has come. Gives back one that `answer` refuses, or NULL when done. */
struct request *read_queue_advance(struct read_queue *queue, struct answer *answer);
