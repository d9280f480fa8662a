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

static void inherit_latch(struct vehicle *vehicle, const struct config *before, int cause,
                          const struct alarm *alarm)
{
    vehicle_restore_named(vehicle, config_cause_name(before, cause),
                          policy_response(&before->policy, cause).reaction, alarm->source,
                          alarm->message);
}

static bool has_same_drive(const struct config *a, const struct config *b)
{
    return a->drive && b->drive && strcmp(a->drive->name, b->drive->name) == 0;
}

void vehicle_inherit(struct vehicle *vehicle, struct vehicle *predecessor)
{
    struct snapshot last = {0};
    alarms_init(&last.alarms, &predecessor->config->policy);
    vehicle_snapshot(predecessor, &last);
    for (int cause = 0; cause < last.alarms.count; cause++)
        if (last.alarms.causes[cause].latched)
            inherit_latch(vehicle, predecessor->config, cause, &last.alarms.causes[cause]);
    const struct alarm *pause = &last.alarms.causes[CAUSE_PAUSED];
    vehicle_pause(vehicle, pause->source, pause->active);
    alarms_free(&last.alarms);

    /* Only bus threads write an odometer, and neither vehicle has any now. */
    const struct odometer *pose = &predecessor->odometer;
    if (!vehicle->started && has_same_drive(vehicle->config, predecessor->config))
        vehicle->odometer = (struct odometer){.x = pose->x, .y = pose->y, .theta = pose->theta};
    vehicle->reloaded_at = clock_now();
}

nanos vehicle_reloaded_at(const struct vehicle *vehicle)
{
    return vehicle->reloaded_at;
}
