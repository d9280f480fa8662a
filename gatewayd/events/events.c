#include "gatewayd/events/events.h"

#include <stdlib.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

void events_init(struct events *events)
{
    *events = (struct events){.ring = memory_new(EVENTS_MAX, sizeof(struct event))};
    thread_mutex_init(&events->lock);
}

void events_free(struct events *events)
{
    pthread_mutex_destroy(&events->lock);
    free(events->ring);
}

const char *event_type_name(enum event_type type)
{
    static const char *const names[] = {"raised", "cleared", "stop", "reset",
                                        "write",  "action",  "link"};
    return names[type];
}

static void log_event(const struct event *event)
{
    const char *source = event->source[0] ? event->source : "an unnamed sender";
    bool of_cause = event->type == EVENT_RAISED || event->type == EVENT_CLEARED;
    const struct log_field fields[] = {
        {"EVENT", event_type_name(event->type)},
        {of_cause ? "CAUSE" : "SUBJECT", event->subject ? event->subject : ""},
        {"SOURCE", event->source},
        {NULL},
    };
    switch (event->type) {
    case EVENT_RAISED:
        log_with(fields, LEVEL_WARNING, "%s raised by %s: %s", event->subject, source,
                 event->message);
        break;
    case EVENT_CLEARED:
        log_with(fields, LEVEL_INFO, "%s cleared", event->subject);
        break;
    case EVENT_LINK:
        log_with(fields, event->ok ? LEVEL_INFO : LEVEL_WARNING, "%s %s %s", event->subject, source,
                 event->message);
        break;
    default:
        log_with(fields, LEVEL_INFO, "%s from %s: %s", event_type_name(event->type), source,
                 event->message);
    }
}

void events_add(struct events *events, struct event *event, const char *source, const char *format,
                ...)
{
    event->ts = clock_unix_ms();
    text_copy(event->source, sizeof event->source, source);
    va_list arguments;
    va_start(arguments, format);
    text_vformat(event->message, sizeof event->message, format, arguments);
    va_end(arguments);

    pthread_mutex_lock(&events->lock);
    event->seq = ++events->count;
    events->ring[event->seq % EVENTS_MAX] = *event;
    /* A latch can recur only after a reset, and the log must always say why the vehicle stopped. */
    bool is_latch = event->type == EVENT_RAISED && event->latched;
    bool logs = is_latch || log_limit_allows(&events->log_limits[event->type], clock_now());
    pthread_mutex_unlock(&events->lock);
    if (logs)
        log_event(event);
}

bool events_after(struct events *events, uint64_t seq, struct event *event)
{
    pthread_mutex_lock(&events->lock);
    bool found = seq < events->count;
    if (found) {
        uint64_t next = seq + 1;
        if (events->count - seq > EVENTS_MAX)
            next = events->count - EVENTS_MAX + 1;
        *event = events->ring[next % EVENTS_MAX];
    }
    pthread_mutex_unlock(&events->lock);
    return found;
}
