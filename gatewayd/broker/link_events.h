/*
 * Makes events of a broker coming and going: one for an outage, not one for each attempt. It is
 * part of a connection, and used by the thread of that.
 */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/events/events.h"

struct link_events {
    struct events *events;
    const char *link;
    char name[SOURCE_SIZE];
    char problem[MESSAGE_SIZE]; /* the last one told; empty while the broker is up */
};

/* `link` must outlive the events. With NULL for those, it says nothing. */
void link_events_init(struct link_events *link_events, struct events *events, const char *link,
                      const struct mqtt_settings *settings);

/* Ends an outage. `protocol` is the version of MQTT. */
void link_events_up(struct link_events *link_events, const char *protocol,
                    const struct tls_settings *tls);

/* A problem that `needs_person` is told even in the middle of an outage, once. */
void link_events_down(struct link_events *link_events, const char *problem, bool needs_person);
