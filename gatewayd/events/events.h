/*
 * The newest events, numbered, in a ring of fixed size. Any thread may use it, even under the
 * vehicle's lock: it has a short lock of its own, and calls nothing while it holds that.
 */
#pragma once

#include <pthread.h>

#include "platform/log.h"
#include "schema/model/alarm.h"

#define EVENTS_MAX 256

enum event_type {
    EVENT_RAISED,
    EVENT_CLEARED,
    EVENT_STOP,
    EVENT_RESET,
    EVENT_WRITE,
    EVENT_ACTION,
    EVENT_LINK,
    EVENT_TYPES,
};

/* `subject` must outlive the ring. */
struct event {
    uint64_t seq;
    int64_t ts;
    enum event_type type;
    const char *subject; /* the cause, the device, or the kind of link */
    int code;
    bool blocks_motion;
    bool latched;
    bool ok; /* or, of a link, up */
    char source[SOURCE_SIZE];
    char message[MESSAGE_SIZE];
};

struct events {
    pthread_mutex_t lock;
    uint64_t count;
    struct log_limit log_limits[EVENT_TYPES];
    struct event *ring;
};

/* Allocates the ring; nothing else here does. */
void events_init(struct events *events);

/* Once no thread uses it. */
void events_free(struct events *events);

/* Numbers it, stamps it and logs it. An empty `source` means that the sender gave none. */
void events_add(struct events *events, struct event *event, const char *source, const char *format,
                ...) __attribute__((format(printf, 4, 5)));

/* The oldest event that is still held and comes after `seq`. False if there is none. */
bool events_after(struct events *events, uint64_t seq, struct event *event);

/* As the `events` topic gives it. */
const char *event_type_name(enum event_type type);
