/* Where the face publishes, and what it counts for "metrics". For the MQTT thread. */
#pragma once

#include "gatewayd/broker/broker.h"

/* Since the last reload. */
struct mqtt_counters {
    uint64_t connects;
    uint64_t commands;
    uint64_t refused;
    uint64_t dropped_replies;
    uint64_t dropped_events;
};

struct output {
    struct broker *broker; /* main_connection.h owns it, and may point this at another */
    struct mqtt_counters counters;
};
