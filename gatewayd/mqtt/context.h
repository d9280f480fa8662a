/* What the parts of the MQTT thread share. */
#pragma once

#include "gatewayd/broker/broker.h"
#include "gatewayd/mqtt/metrics.h"
#include "gatewayd/storage/latch_saver.h"

struct context {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber;
    struct latch_saver *latches;
    struct incident_saver *archive;
    struct broker *broker; /* on which to publish */
    struct stops *stops;
    struct mqtt_counters counters;
    int64_t tick_origin; /* a tick is this plus the monotonic time in milliseconds */
};
