/* The "metrics" message, and the counters that it is measured against. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

struct mqtt_counters {
    uint64_t connects;
    uint64_t commands;
    uint64_t refused;
    uint64_t dropped_replies;
    uint64_t dropped_events;
};

struct metrics {
    const struct config *config;
    nanos started_at;
    nanos measured_at;
    struct device_counters *before;
    struct device_counters *after;
};

void metrics_init(struct metrics *metrics, const struct config *config, nanos now);
void metrics_free(struct metrics *metrics);

/* Rates cover the time since the last call. */
json_t *metrics_measure(struct metrics *metrics, struct vehicle *vehicle,
                        const struct mqtt_counters *mqtt, nanos now);
