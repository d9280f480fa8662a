/* What the parts of the MQTT thread share. */
#pragma once

#include "gatewayd/broker/broker.h"
#include "gatewayd/mqtt/metrics.h"
#include "gatewayd/storage/latches.h"

struct context {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber;
    struct latches *latches;
    struct archive *archive;
    struct broker *broker; /* on which to publish */
    struct stops *stops;
    struct mqtt_counters counters;
    int64_t tick_origin; /* a tick is this plus the monotonic time in milliseconds */
};
