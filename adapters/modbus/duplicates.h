/*
 * Tells replies from copies of earlier ones where no transaction id does. A copy repeats a reply
 * byte for byte, so one that only another request has had is held back: if it is a copy, the true
 * reply follows. Belongs to one link and its thread, and touches no clock.
 */
#pragma once

#include "adapters/transport/transport.h"

/* Of one request in flight. Starts zeroed. */
struct held_reply {
    bool holding;
    nanos until; /* then, call duplicates_release() */
    enum outcome outcome;
    uint64_t digest;
};

struct duplicates {
    const struct link_settings *settings;
    struct link *link; /* gets the count of bad frames */
    struct known_request *requests;
    size_t capacity;
    struct known_unit *units;
};

/* Allocates all that it will need. `settings` and `link` must outlive it. */
void duplicates_init(struct duplicates *duplicates, const struct link_settings *settings,
                     struct link *link);
/* Frees its tables, not `duplicates` itself. */
void duplicates_free(struct duplicates *duplicates);

/*
 * For a reply, from its unit id on, that fits `transfer` with `outcome`. True if it is believed at
 * once. Otherwise it is in `held`, and the caller keeps its data. One that was held before is
 * counted as a copy.
 */
bool duplicates_admit(struct duplicates *duplicates, const struct transfer *transfer,
                      enum outcome outcome, const uint8_t *reply, size_t length,
                      struct held_reply *held, nanos now);

/* No other reply has followed the held one. Returns the transfer's outcome. */
enum outcome duplicates_release(struct duplicates *duplicates, const struct transfer *transfer,
                                struct held_reply *held, nanos now);

/* For a frame that answers nothing. True if it is a copy; its unit is then known to send them. */
bool duplicates_note_stray(struct duplicates *duplicates, const uint8_t *reply, size_t length);
