#include "gatewayd/vehicle/buses.h"

#include <stdlib.h>

#include "platform/memory.h"

void buses_init(struct buses *buses, const struct config *config,
                const struct bus_listener *listener)
{
    *buses =
        (struct buses){.config = config, .each = memory_new(config->bus_count, sizeof(void *))};
    for (size_t i = 0; i < config->bus_count; i++)
        buses->each[i] = bus_create(&config->buses[i], config->drive, listener);
}

void buses_free(struct buses *buses)
{
    for (size_t i = 0; i < buses->config->bus_count; i++)
        bus_destroy(buses->each[i]);
    free(buses->each);
}

bool buses_post_orders(struct buses *buses, const struct orders *orders)
{
    const struct config *config = buses->config;
    bool concerns_others = !order_equals(&orders->others, &buses->others_order);
    if (!concerns_others && order_equals(&orders->drive, &buses->drive_order))
        return false;
    buses->drive_order = orders->drive;
    buses->others_order = orders->others;

    /* The drive's bus comes first. */
    size_t drive_bus = config->bus_count;
    if (config->drive) {
        drive_bus = config->drive->bus;
        bus_order(buses->each[drive_bus], &orders->drive, &orders->others);
    }
    if (!concerns_others)
        return true;
    for (size_t i = 0; i < config->bus_count; i++)
        if (i != drive_bus)
            bus_order(buses->each[i], &orders->drive, &orders->others);
    return true;
}

struct bus *buses_of(const struct buses *buses, const struct device *device)
{
    return buses->each[device->bus];
}
