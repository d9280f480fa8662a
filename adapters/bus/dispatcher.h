/* All the devices on one bus: chooses each transfer and routes each reply. No I/O and no clock. */
#pragma once

#include "adapters/bus/arbiter.h"
#include "adapters/bus/bus.h"
#include "adapters/bus/poller.h"
#include "adapters/device/control.h"
#include "platform/log.h"

/* In place of an urgency, for a link that takes no transfer at all just now. */
#define ACCEPTS_NOTHING (URGENCY_ESTOP + 1)

struct device_slot {
    struct poller poller;
    struct control control;
    struct device_counters counters;
    struct log_limit log_limit;
    nanos cycle_due; /* of a device that streams: when what it sent is next worth publishing */
    bool has_unpublished;
    uint64_t shared_polls;

    /* What the listener was last told. */
    struct progress reported;
    bool reported_online;
    bool reported_identified;
    bool has_reported;
};

struct dispatcher {
    const struct bus_settings *settings;
    const struct device *drive;
    struct bus_listener listener;
    struct device_slot *slots;
    struct job *job; /* the one in hand */
    struct arbiter arbiter;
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
 * ACCEPTS_NOTHING if it accepts nothing. If there is nothing, `*next` is when to ask again.
 */
bool dispatcher_choose(struct dispatcher *dispatcher, int min_urgency, nanos now,
                       struct transfer *transfer, nanos *next);

/* Call dispatcher_link_closed() before finishing the transfers that a closed link leaves. */
void dispatcher_finish(struct dispatcher *dispatcher, const struct transfer *transfer,
                       enum outcome outcome, nanos now);

/* True if the device's counters have changed since the last call. */
bool dispatcher_deliver(struct dispatcher *dispatcher, const struct device *device, size_t block,
                        const uint8_t *bytes, nanos at);

void dispatcher_link_opened(struct dispatcher *dispatcher, nanos now);

/* A drive is lost with its link. The others are only if `cannot_open`: it could not be opened
 * again.
 */
void dispatcher_link_closed(struct dispatcher *dispatcher, const char *problem, bool cannot_open,
                            nanos now);

/* Whether a device that may be moving has yet to acknowledge its stop. */
bool dispatcher_has_urgent_stop(const struct dispatcher *dispatcher);
bool dispatcher_has_contact(const struct dispatcher *dispatcher);
