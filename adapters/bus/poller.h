/* The reading side of one device: what is due, what came back, and whether it answers. No I/O. */
#pragma once

#include "adapters/transport/transport.h"
#include "schema/model/image.h"

/* In falling order of priority. A device that is offline gets only probes. */
enum poll_class {
    POLL_SAFETY,
    POLL_TELEMETRY,
    POLL_PROBE,
    POLL_CLASSES
};

struct poller {
    struct image image;
    struct schedule *schedules; /* one for each block */
    struct {
        nanos due;
        size_t block;
    } next[POLL_CLASSES];
    bool polls;      /* false for a device with nothing to poll */
    bool streams;    /* it sends blocks unasked */
    nanos silent_at; /* of one that is only listened to: when all that it sent is stale */
    bool discards_next;
    unsigned failures; /* in a row */
    nanos failing_since;
};

void poller_init(struct poller *poller, const struct device *device, nanos now);
void poller_free(struct poller *poller);

void poller_link_opened(struct poller *poller, nanos now);
void poller_set_offline(struct poller *poller);

/* Returns how many polls of that block were skipped for lack of time. */
unsigned poller_take(struct poller *poller, enum poll_class class, struct transfer *transfer,
                     nanos now);

/* Has blocks read at once, leaving their schedule as it is. */
void poller_read_safety_now(struct poller *poller);
void poller_read_span_now(struct poller *poller, struct span span);

/* Takes note of any transfer's outcome. False if it was a read whose data must not be used. */
bool poller_note(struct poller *poller, const struct transfer *transfer, enum outcome outcome,
                 nanos now);

/* Takes the answer to a read of a whole block. */
void poller_store(struct poller *poller, const struct transfer *transfer, enum outcome outcome,
                  nanos now);
/* Takes a block that came unasked. */
void poller_store_streamed(struct poller *poller, size_t block, const uint8_t *bytes, nanos at);
/* Call at `silent_at`. True if that has taken the device offline. */
bool poller_check_silence(struct poller *poller, nanos now);
/* False for a device that can only be written, whose link is all that is known of it. */
bool poller_has_readings(const struct poller *poller);
