/* One configured bus. */
#pragma once

#include "adapters/transport/transport.h"

/* Belongs to the configuration, and is constant. */
struct bus_settings {
    const char *name;
    const struct transport *transport;
    struct link_settings link;
    const struct device *devices;
    size_t device_count;
};
