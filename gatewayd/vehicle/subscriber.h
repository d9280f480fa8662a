/*
 * A thread that wants the vehicle's news, such as a face or the writer of the latch file.
 * vehicle_subscribe() makes one, and it lasts as long as that vehicle.
 */
#pragma once

#include "adapters/bus/job.h"
#include "platform/wakeup.h"

/* What a subscriber can ask to be woken for. It is always woken when a job of its own ends. */
enum news {
    NEWS_DEADLINE = 1 << 0, /* vehicle_advance() is due earlier than it last said */
    NEWS_STATE = 1 << 1, /* a snapshot or a reset has changed, or the vehicle has added an event */
    NEWS_LATCHES = 1 << 2, /* the latch file is out of date */
    NEWS_DEVICES = 1 << 3, /* vehicle_take_changed() has a device */
};

struct subscriber {
    /* Constant. Any thread may signal `wakeup`; only the subscriber's own waits on it. */
    unsigned interests;
    struct wakeup wakeup;
    struct subscriber *next;

    /* The rest is under the vehicle's lock, and so are the functions below. */
    struct job *ended_jobs;
    struct job **ended_jobs_tail;

    /* A ring of devices in the order in which they changed, each at most once. */
    size_t device_count;
    size_t *changed;
    bool *is_changed;
    size_t first_changed;
    size_t changed_count;
};

struct subscriber *subscriber_create(unsigned interests, size_t device_count);
void subscriber_destroy(struct subscriber *subscriber);

/* Ended jobs come out in the order in which they went in. NULL if there is none. */
void subscriber_put_job(struct subscriber *subscriber, struct job *job);
struct job *subscriber_take_job(struct subscriber *subscriber);

/* By the device's index. The first returns false if it was waiting already, or is not wanted. */
bool subscriber_put_changed(struct subscriber *subscriber, size_t device);
bool subscriber_take_changed(struct subscriber *subscriber, size_t *device);
