/* A bus and the thread that serves it. It knows nothing of MQTT or of safety policy. */
#pragma once

#include "adapters/bus/job.h"
#include "adapters/transport/transport.h"
#include "schema/model/image.h"
#include "schema/model/order.h"

#define BUS_JOBS_MAX 64
#define NO_BLOCK SIZE_MAX

struct bus_settings {
    const char *name;
    const struct transport *transport;
    struct link_settings link;
    const struct device *devices;
    size_t device_count;
};

/* Valid only during the call that it is passed to. */
struct device_update {
    const struct image *image;
    size_t block; /* the one that was just read, or NO_BLOCK */
    bool ends_cycle;
    bool image_changed; /* beyond that block */
    struct progress progress;
    const char *problem; /* why it is offline */
};

/* Called on the bus thread, with no lock of the bus held. They must not block. */
struct bus_listener {
    void (*device_changed)(void *context, const struct device_update *update);
    void (*link_changed)(void *context, const struct bus_settings *bus, bool up,
                         const char *problem);
    void (*job_ended)(void *context, struct job *job);
    void *context;
};

struct device_counters {
    uint64_t requests;
    uint64_t errors;
    uint64_t timeouts;
    uint64_t polls;
    uint64_t overruns;
    uint64_t replies;
    nanos latency_total;
    nanos latency_max; /* since the last bus_take_counters() */
};

struct bus_counters {
    bool up;
    uint64_t connects;
    uint64_t drops;
    uint64_t bad_frames;
    struct can_status can;
};

/* `drive` is the vehicle's, on whichever bus, or NULL. Give a first order before starting. */
struct bus *bus_create(const struct bus_settings *settings, const struct device *drive,
                       const struct bus_listener *listener);
/* Only before the start: what an earlier run has left in one of its devices. */
void bus_inherit(struct bus *bus, const struct device *device, const struct progress *progress);
void bus_start(struct bus *bus);

/* Ends the thread and hands back the jobs that are left. Orders may still be given. */
void bus_halt(struct bus *bus);
void bus_destroy(struct bus *bus);

/* These three may be called from any thread. */
void bus_order(struct bus *bus, const struct order *for_drive, const struct order *for_others);
int bus_submit(struct bus *bus, struct job *job); /* -EBUSY if it is full, -ESHUTDOWN if halted */
void bus_take_counters(struct bus *bus, struct bus_counters *counters,
                       struct device_counters *devices);

/* An order may be about to come. Waking takes longer than deciding, so it can begin now. */
void bus_wake(struct bus *bus);

/* Makes the thread go round its loop. False if it has not done so since the last call. */
bool bus_heartbeat(struct bus *bus);
