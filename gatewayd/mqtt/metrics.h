/* The "metrics" message, and the counters that it is measured against. For the MQTT thread. */
#pragma once

#include "gatewayd/mqtt/output.h"
#include "gatewayd/vehicle/vehicle.h"

struct metrics {
    const struct config *config;
    nanos started_at;
    nanos measured_at;
    struct device_counters *before; /* of each device, at `measured_at` */
    struct device_counters *after;  /* room for the next reading */
};

/* Uptime counts from `now`. */
void metrics_init(struct metrics *metrics, const struct config *config, nanos now);

/* Frees what it points to. */
void metrics_free(struct metrics *metrics);

/* Rates cover the time since the last call. The result is the caller's. */
json_t *metrics_measure(struct metrics *metrics, struct vehicle *vehicle,
                        const struct mqtt_counters *mqtt, nanos now);
