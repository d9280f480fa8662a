/*
 * Reads from a bus one request at a time, and waits for each. It runs the transport itself, on the
 * calling thread, with no bus thread and no supervisor. Every new link begins with a drive's stop.
 */
#pragma once

#include "adapters/bus/bus.h"
#include "platform/wakeup.h"

struct probe {
    const struct bus_settings *bus;
    struct link *link;
    struct wakeup wakeup;
    bool immediate; /* which stop a drive gets */
    bool open;
    nanos ready_at; /* when the next request may go */
    bool failed;    /* for good, and logged */
    bool stop_unconfirmed;

    struct transfer *awaited; /* in flight, or NULL */
    enum outcome outcome;

    struct cached_read *cache; /* of one unit, so that no question is asked twice */
    size_t cache_count;
};

/* Sets `failed` if the link cannot be opened. Close it either way. */
void probe_open(struct probe *probe, const struct bus_settings *bus, bool immediate);
/* `failed` and `stop_unconfirmed` can still be read afterwards. */
void probe_close(struct probe *probe);

/* Whether the unit answers at all; a refusal is an answer. */
bool probe_is_answered(struct probe *probe, const struct device *device);

/* Whether the unit passes the identity check of the device's profile. */
bool probe_passes_identity(struct probe *probe, const struct device *device);
