#include "gatewayd/config/buses.h"

#include <string.h>
#include <strings.h>

#include "adapters/can/slcan.h"
#include "adapters/can/socketcan.h"
#include "adapters/modbus/rtu.h"
#include "adapters/modbus/tcp.h"
#include "adapters/serial7e/port.h"
#include "platform/memory.h"

#define BUSES_MAX 64
#define ALLOWED_MAX 1024

static const struct transport *const transports[] = {
    &modbus_tcp_transport, &modbus_rtu_transport, &modbus_rtu_tcp_transport,
    &socketcan_transport,  &slcan_transport,      &serial7e_transport};

/* NULL after reporting a mistake. */
static const struct transport *choose_driver(struct node *bus)
{
    const char *types[COUNT_OF(transports) + 1] = {NULL};
    for (size_t i = 0; i < COUNT_OF(transports); i++)
        types[i] = transports[i]->type;
    int choice = node_choice(bus, node_needs(bus, "type"), types, -1);
    return choice < 0 ? NULL : transports[choice];
}

static void load_allowed(struct device *device, struct node *node)
{
    struct node list = node_array(node, "allow", 0, ALLOWED_MAX);
    device->allowed = list.json;
    for (size_t i = 0; i < node_count(&list) && device->profile; i++) {
        const char *name = json_string_value(json_array_get(list.json, i));
        const struct point *point = profile_point(device->profile, name);
        const struct action *action = name ? profile_action(device->profile, name) : NULL;
        if (!name)
            node_error(&list, NULL, "entry %zu must be a string", i);
        else if (!point && !action)
            node_error(&list, NULL, "the profile has no point or action \"%.64s\"", name);
        else if (point ? point->hazards.drive : action->hazards.drive)
            node_error(&list, NULL, "\"%s\" commands a drive, which cannot be allowed", name);
    }
}

static void check_unique(struct config *config, const struct bus_settings *bus,
                         const struct device *device, struct node *node)
{
    if (strcmp(device->name, "none") == 0)
        node_error(node, "name", "\"none\" is reserved");
    else if (config_device(config, device->name))
        node_error(node, "name", "duplicate: there is another device \"%s\"", device->name);
    else if (device->name[0])
        json_object_set_new(config->device_index, device->name,
                            json_integer((json_int_t)device->index));
    for (const struct device *other = bus->devices; other < device; other++)
        if (other->unit == device->unit && device->unit >= 0)
            node_error(node, "unit", "duplicate: \"%s\" is unit %d on this bus too", other->name,
                       device->unit);
}

static void load_device(struct config *config, struct bus_settings *bus, struct node *node,
                        struct profile_library *library)
{
    struct device *device = &config->devices[config->device_count];
    device->index = config->device_count++;
    device->bus = (size_t)(bus - config->buses);
    bus->device_count++;
    device->name = node_name(node, node_needs(node, "name"), "");
    device->unit = bus->transport && bus->transport->configure_device
                       ? bus->transport->configure_device(node)
                       : -1;
    check_unique(config, bus, device, node);

    device->profile_name = node_name(node, node_needs(node, "profile"), NULL);
    node_get(node, "options");
    if (device->profile_name)
        device->profile =
            profile_library_load(library, node, device->profile_name, &device->options);
    if (device->profile && bus->transport && device->profile->protocol != bus->transport->protocol)
        node_error(node, "profile", "\"%s\" is not for a %s bus", device->profile_name,
                   bus->transport->type);
    device->period = node_milliseconds(node, "poll_ms", 1, POLL_MS_MAX,
                                       device->profile ? device->profile->period : SECOND);
    load_allowed(device, node);
    /* Without a type there is no telling which other keys belong here. */
    if (bus->transport)
        node_finish(node);
}

static void check_distinct(const struct config *config, const struct bus_settings *bus,
                           struct node *node, bool has_endpoint)
{
    for (const struct bus_settings *other = config->buses; other < bus; other++) {
        if (bus->name[0] && strcmp(other->name, bus->name) == 0)
            node_error(node, "name", "duplicate: there is another bus \"%s\"", bus->name);
        if (has_endpoint && strcasecmp(other->link.endpoint, bus->link.endpoint) == 0)
            node_error(node, NULL,
                       "uses %s, the same port as bus \"%s\"; put the devices on one bus",
                       bus->link.endpoint, other->name);
    }
}

static void load_bus(struct config *config, struct node *node, struct profile_library *library)
{
    struct bus_settings *bus = &config->buses[config->bus_count++];
    bus->name = node_name(node, node_needs(node, "name"), "");
    bus->transport = choose_driver(node);
    size_t mistakes = node->report->count;
    if (bus->transport)
        bus->transport->configure(&bus->link, node);
    if (bus->transport && bus->transport->protocol->waits_for_replies) {
        bus->link.pause = node_milliseconds(node, "pause_ms", 0, 1000, 0);
        bus->link.connect_pause = node_milliseconds(node, "connect_pause_ms", 0, 10000, 0);
    }
    check_distinct(config, bus, node, bus->transport && node->report->count == mistakes);

    bus->devices = &config->devices[config->device_count];
    struct node list = node_array(node, node_needs(node, "devices"), 1, DEVICES_MAX);
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node device = node_item(&list, i);
        load_device(config, bus, &device, library);
    }
    bus->link.name = bus->name;
    bus->link.devices = bus->devices;
    bus->link.device_count = bus->device_count;
    if (bus->transport && bus->transport->check)
        bus->transport->check(&bus->link, node);
    if (bus->transport)
        node_finish(node);
}

void buses_load(struct config *config, struct node *root, struct profile_library *library)
{
    struct node list = node_array(root, node_needs(root, "buses"), 1, BUSES_MAX);
    size_t devices = 0;
    for (size_t i = 0; i < node_count(&list); i++)
        devices += json_array_size(json_object_get(json_array_get(list.json, i), "devices"));
    if (devices > DEVICES_MAX) {
        node_error(&list, NULL, "has %zu devices, past the limit of %d", devices, DEVICES_MAX);
        return;
    }
    config->buses = memory_new(node_count(&list), sizeof(struct bus_settings));
    config->devices = memory_new(devices, sizeof(struct device));
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node bus = node_item(&list, i);
        load_bus(config, &bus, library);
    }
}
