/* Copies the vehicle's state out from under its lock. */
#include <string.h>

#include "gatewayd/vehicle/vehicle_parts.h"

void vehicle_snapshot(struct vehicle *vehicle, struct snapshot *snapshot)
{
    snapshot->at = vehicle_enter(vehicle);
    nanos outdated_at =
        later(vehicle->supervisor.outdated_at, vehicle->supervisor.causes.newest_latch);
    snapshot->tick_at = later(snapshot->at, later(outdated_at, vehicle->reloaded_at) + MILLISECOND);
    snapshot->version = vehicle->version + vehicle->stop.version;
    if (snapshot->stop.version != vehicle->stop.version)
        snapshot->stop = vehicle->stop;
    snapshot->drive_samples = vehicle->monitor.drive_samples;
    snapshot->status = vehicle->status;
    snapshot->has_driver = vehicle->driver != NO_SOURCE;
    if (snapshot->has_driver)
        memcpy(snapshot->driver, vehicle->source_table.names[vehicle->driver], SOURCE_SIZE);
    alarms_copy(&snapshot->alarms, &vehicle->alarms);
    snapshot->measured = monitor_measure(&vehicle->monitor, snapshot->at);
    vehicle_leave(vehicle);
}

struct cause_state vehicle_cause(struct vehicle *vehicle, int cause)
{
    vehicle_enter(vehicle);
    struct cause_state state = vehicle->supervisor.causes.of[cause];
    vehicle_leave(vehicle);
    return state;
}

void vehicle_copy_image(struct vehicle *vehicle, struct image *image)
{
    pthread_mutex_lock(&vehicle->lock);
    image_copy(image, &vehicle->monitor.devices[image->device->index].image);
    pthread_mutex_unlock(&vehicle->lock);
}

bool vehicle_is_online(struct vehicle *vehicle, const struct device *device)
{
    pthread_mutex_lock(&vehicle->lock);
    bool online = vehicle->monitor.devices[device->index].image.online;
    pthread_mutex_unlock(&vehicle->lock);
    return online;
}

bool vehicle_can_stop(struct vehicle *vehicle, const struct device *device)
{
    pthread_mutex_lock(&vehicle->lock);
    const struct image *image = &vehicle->monitor.devices[device->index].image;
    bool reachable = image->online && image->identified;
    pthread_mutex_unlock(&vehicle->lock);
    return reachable && profile_can_stop(device->profile);
}

const struct device *vehicle_take_changed(struct vehicle *vehicle, struct subscriber *subscriber)
{
    size_t index;
    pthread_mutex_lock(&vehicle->lock);
    bool found = subscriber_take_changed(subscriber, &index);
    pthread_mutex_unlock(&vehicle->lock);
    return found ? &vehicle->config->devices[index] : NULL;
}

void vehicle_count(struct vehicle *vehicle, size_t bus, struct bus_counters *counters,
                   struct device_counters *devices)
{
    bus_take_counters(vehicle->buses[bus], counters, devices);
}

bool vehicle_stop_is_in_force(struct vehicle *vehicle, uint32_t number)
{
    vehicle_enter(vehicle);
    bool in_force = vehicle->stop.number == number;
    vehicle_leave(vehicle);
    return in_force;
}

enum stop_status vehicle_stop_state(struct vehicle *vehicle, const struct device *device)
{
    vehicle_enter(vehicle);
    enum stop_status status = monitor_stop_status(&vehicle->monitor, &vehicle->supervisor, device);
    vehicle_leave(vehicle);
    return status;
}

static bool awaits_stop(const struct vehicle *vehicle, const struct device *device)
{
    const struct monitored *known = &vehicle->monitor.devices[device->index];
    enum stop_status status = monitor_stop_status(&vehicle->monitor, &vehicle->supervisor, device);
    if (status != STOP_UNREACHABLE || known->image.online)
        return status != STOP_CONFIRMED;
    return device == vehicle->config->drive ? vehicle->supervisor.rolling
                                            : known->progress.may_run_on;
}

bool vehicle_awaits_stop(struct vehicle *vehicle, const struct device *device)
{
    vehicle_enter(vehicle);
    bool awaits = awaits_stop(vehicle, device);
    vehicle_leave(vehicle);
    return awaits;
}

bool vehicle_awaits_escalation(struct vehicle *vehicle, const struct device *device)
{
    vehicle_enter(vehicle);
    const struct monitored *known = &vehicle->monitor.devices[device->index];
    bool awaits = awaits_stop(vehicle, device) && known->image.identified &&
                  (!known->progress.escalated || known->progress.stop_due);
    vehicle_leave(vehicle);
    return awaits;
}
