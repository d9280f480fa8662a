/* What a bus tells its owner, as it happens. */
#pragma once

#include "adapters/bus/job.h"
#include "adapters/bus/settings.h"
#include "schema/model/image.h"
#include "schema/model/order.h"

#define NO_BLOCK SIZE_MAX

/* Valid only during the call that it is passed to. */
struct device_update {
    const struct image *image;
    size_t block;       /* the one that was just read, or NO_BLOCK */
    bool ends_cycle;    /* a round of its values is complete, and worth publishing */
    bool image_changed; /* beyond that block: it came online, went offline or was identified */
    struct progress progress;
    const char *problem; /* why it is offline */
};

/* Called on the bus thread, with no lock of the bus held. They must not block. */
struct bus_listener {
    void (*device_changed)(void *context, const struct device_update *update);
    void (*link_changed)(void *context, const struct bus_settings *bus, bool up,
                         const char *problem);
    /* Hands the job back. bus_halt() also calls it, on its own thread. */
    void (*job_ended)(void *context, struct job *job);
    void *context;
};
