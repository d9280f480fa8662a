/* Decides when state, devices, events and metrics are published. For the MQTT thread. */
#pragma once

#include "gatewayd/commands/command.h"
#include "gatewayd/mqtt/metrics.h"
#include "gatewayd/mqtt/writer.h"

/* A time `_by` is a deadline for the next message; before one `_allowed_at`, none may go. */
struct publisher {
    const struct command_context *context;
    struct output *output;
    struct writer writer;
    char *describe; /* kept, since commands wait while that of a large vehicle is composed */

    struct snapshot snapshot;
    uint64_t state_seq;
    uint64_t published_version;
    uint64_t published_samples;
    nanos state_by;
    nanos sample_allowed_at;
    nanos news_allowed_at;
    nanos shown_at; /* all that changed by then is in a state that has gone out */

    struct image *images;
    nanos *device_by;
    nanos *device_allowed_at;
    nanos next_device_by;

    uint64_t sent_event;
    struct metrics metrics;
    nanos metrics_at;
};

/* `context` and `output` must outlive it. */
void publisher_init(struct publisher *publisher, const struct command_context *context,
                    struct output *output, nanos now);

/* Before its context is replaced. */
void publisher_free(struct publisher *publisher);

/* On each new connection: the current state first, then `describe`. */
void publisher_on_connect(struct publisher *publisher, nanos now);

/* Publishes what is due, and returns when something next is. */
nanos publisher_run(struct publisher *publisher, nanos now);

/* The current state and the events, even if the socket is full. For the end of a run. */
void publisher_flush(struct publisher *publisher);
