/* Reads from a bus one request at a time, and waits for each. Every new link begins with a stop. */
#pragma once

#include "adapters/bus/bus.h"
#include "platform/wakeup.h"

struct probe {
    const struct bus_settings *bus;
    struct link *link;
    struct wakeup wakeup;
    bool immediate; /* which stop a drive gets */
    bool open;
    nanos ready_at;
    bool failed; /* for good, and logged */
    bool stop_unconfirmed;

    struct transfer *awaited;
    enum outcome outcome;

    struct reading *readings; /* of one unit, so that no question is asked twice */
    size_t reading_count;
};

/* Sets `failed` if the link cannot be opened. Close it either way. */
void probe_open(struct probe *probe, const struct bus_settings *bus, bool immediate);
void probe_close(struct probe *probe);

/* Whether the unit answers at all; a refusal is an answer. */
bool probe_finds(struct probe *probe, const struct device *device);

/* Whether the unit passes the identity check of the device's profile. */
bool probe_identifies(struct probe *probe, const struct device *device);
