/* All the devices on one bus: chooses each transfer and routes each reply. No I/O and no clock. */
#pragma once

#include "adapters/bus/arbiter.h"
#include "adapters/bus/bus.h"
#include "adapters/bus/poller.h"
#include "adapters/device/control.h"
#include "platform/log.h"

struct station {
    struct poller poller;
    struct control control;
    struct device_counters counters;
    struct log_limit log_limit;
    nanos cycle_at; /* of a device that streams: when what it sent is next worth publishing */
    bool has_unpublished;
    uint64_t shared_polls;

    /* What the listener was last told. */
    struct progress told;
    bool told_online;
    bool told_identified;
    bool told_anything;
};

struct dispatcher {
    const struct bus_settings *settings;
    const struct device *drive;
    struct bus_listener listener;
    struct station *stations;
    struct job *job; /* the one in hand */
    struct turn turn;
    bool link_open;
    const char *problem; /* why the link closed, while that is being reported */
    nanos probes_resume_at;
};

void dispatcher_init(struct dispatcher *dispatcher, const struct bus_settings *settings,
                     const struct device *drive, const struct bus_listener *listener, nanos now);
void dispatcher_free(struct dispatcher *dispatcher);

/* Applies the newest orders, and ends the job in hand if it is done or must not go on. */
void dispatcher_update(struct dispatcher *dispatcher, const struct order *for_drive,
                       const struct order *for_others, nanos now);

/*
 * Fills `transfer` with what to send now, given the least urgency that the link accepts; pass
 * URGENCY_ESTOP + 1 if it accepts nothing. If there is nothing, `*next` is when to ask again.
 */
bool dispatcher_choose(struct dispatcher *dispatcher, int least_urgency, nanos now,
                       struct transfer *transfer, nanos *next);

/* Call dispatcher_link_closed() before finishing the transfers that a closed link leaves. */
void dispatcher_finish(struct dispatcher *dispatcher, const struct transfer *transfer,
                       enum outcome outcome, nanos now);

/* True if the device's counters have changed since the last call. */
bool dispatcher_hear(struct dispatcher *dispatcher, const struct device *device, size_t block,
                     const uint8_t *bytes, nanos at);

void dispatcher_link_opened(struct dispatcher *dispatcher, nanos now);

/* A drive is lost with its link. The others are only if `for_good`: it could not be opened again.
 */
void dispatcher_link_closed(struct dispatcher *dispatcher, const char *problem, bool for_good,
                            nanos now);

/* Whether a device that may be moving has yet to acknowledge its stop. */
bool dispatcher_has_urgent_stop(const struct dispatcher *dispatcher);
bool dispatcher_has_contact(const struct dispatcher *dispatcher);
