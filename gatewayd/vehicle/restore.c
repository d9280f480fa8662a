/* What a vehicle takes over from the last run, or from the configuration before a reload. */
#include <string.h>

#include "gatewayd/vehicle/vehicle_parts.h"
#include "platform/text.h"

static void restore_orphan(struct vehicle *vehicle, const char *name, const char *source,
                           const char *fate)
{
    char message[MESSAGE_SIZE];
    text_format(message, sizeof message, "%s was latched, and %s", name, fate);
    vehicle_restore(vehicle, CAUSE_DEVICE_FAULT, source, message);
}

/* Editing a rule is no way round a reset. */
void vehicle_restore_named(struct vehicle *vehicle, const char *name, enum reaction reaction,
                           const char *source, const char *message)
{
    int cause = config_find_cause(vehicle->config, name);
    if (cause == NO_CAUSE) {
        restore_orphan(vehicle, name, source, "is no longer configured");
        return;
    }
    vehicle_restore(vehicle, cause, source, message);
    if (policy_response(&vehicle->config->policy, cause).reaction < reaction)
        restore_orphan(vehicle, name, source, "now has a milder action");
}

static void inherit_in_bus(struct vehicle *vehicle, const struct device *device,
                           const struct progress *progress)
{
    bus_inherit(vehicle->buses[device->bus], device, progress);
}

void vehicle_resume_named(struct vehicle *vehicle, const char *name, const char *source,
                          const char *message)
{
    const struct config *config = vehicle->config;
    int cause = config_find_cause(config, name);
    if (cause == NO_CAUSE || !cause_can_resume(cause))
        return;
    nanos now = vehicle_enter(vehicle);
    const struct device *reporter = source ? config_device(config, source) : NULL;
    if (reporter && reporter->required)
        monitor_restore_report(&vehicle->monitor, reporter, cause);
    supervisor_resume_cause(&vehicle->supervisor, cause, now);
    vehicle_propagate_cause(vehicle, cause, source, message);
    vehicle_leave(vehicle);

    /* Its e-stop is still in the devices, where the gentle stop of a new link could release it. */
    if (policy_response(&config->policy, cause).reaction == REACT_IMMEDIATE)
        for (size_t i = 0; i < config->device_count; i++)
            inherit_in_bus(vehicle, &config->devices[i], &(struct progress){.holds_estop = true});
}

void vehicle_restore_reporter(struct vehicle *vehicle, const char *name)
{
    const struct device *device = config_device(vehicle->config, name);
    if (!device)
        return;
    vehicle_enter(vehicle);
    monitor_restore_report(&vehicle->monitor, device, CAUSE_DEVICE_ESTOP);
    vehicle_propagate(vehicle, NULL);
    vehicle_leave(vehicle);
}

static bool has_same_drive(const struct config *a, const struct config *b)
{
    return a->drive && b->drive && strcmp(a->drive->name, b->drive->name) == 0;
}

/* Neither vehicle has bus threads now, so what only those write can be read without a lock. */
static void inherit_devices(struct vehicle *vehicle, const struct vehicle *predecessor,
                            const struct alarms *alarms)
{
    for (size_t i = 0; i < predecessor->config->device_count; i++) {
        const char *name = predecessor->config->devices[i].name;
        const struct device *device = config_device(vehicle->config, name);
        if (device)
            inherit_in_bus(vehicle, device, &predecessor->monitor.devices[i].progress);
        if (alarms->reports_estop[i])
            vehicle_restore_reporter(vehicle, name);
    }
    if (has_same_drive(vehicle->config, predecessor->config))
        vehicle->monitor.odometry = (struct odometry){.pose = predecessor->monitor.odometry.pose};
}

static void inherit_supervisor(struct vehicle *vehicle, struct vehicle *predecessor)
{
    vehicle_enter(predecessor);
    const struct supervisor last = predecessor->supervisor;
    vehicle_leave(predecessor);
    nanos now = vehicle_enter(vehicle);
    supervisor_inherit(&vehicle->supervisor, &last, now);
    vehicle_propagate(vehicle, NULL);
    vehicle_leave(vehicle);
}

void vehicle_inherit(struct vehicle *vehicle, struct vehicle *predecessor)
{
    const struct config *before = predecessor->config;
    struct snapshot last = {0};
    alarms_init(&last.alarms, &before->policy);
    vehicle_snapshot(predecessor, &last);
    inherit_supervisor(vehicle, predecessor);
    for (int cause = 0; cause < last.alarms.count; cause++) {
        const struct alarm *alarm = &last.alarms.causes[cause];
        const char *name = config_cause_name(before, cause);
        if (alarm->latched)
            vehicle_restore_named(vehicle, name, policy_response(&before->policy, cause).reaction,
                                  alarm->source, alarm->message);
        else if (alarm->active)
            vehicle_resume_named(vehicle, name, alarm->source, alarm->message);
    }
    const struct alarm *pause = &last.alarms.causes[CAUSE_PAUSED];
    vehicle_pause(vehicle, pause->source, pause->active);
    inherit_devices(vehicle, predecessor, &last.alarms);
    alarms_free(&last.alarms);
    nanos now = vehicle_enter(vehicle);
    vehicle->reloaded_at = now;
    vehicle_leave(vehicle);
}

nanos vehicle_reloaded_at(const struct vehicle *vehicle)
{
    return vehicle->reloaded_at;
}
