/* Makes events of a broker coming and going: one for an outage, not one for each attempt. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/events/events.h"

struct herald {
    struct events *events;
    const char *link;
    char name[SOURCE_SIZE];
    char problem[MESSAGE_SIZE]; /* the last one told; empty while the broker is up */
};

/* `link` must outlive the events. With NULL for those, it says nothing. */
void herald_init(struct herald *herald, struct events *events, const char *link,
                 const struct mqtt_settings *settings);
void herald_up(struct herald *herald, const char *protocol, const struct tls_settings *tls);

/* A problem that `needs_person` is told even in the middle of an outage, once. */
void herald_down(struct herald *herald, const char *problem, bool needs_person);
