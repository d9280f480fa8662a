#include "gatewayd/vehicle/restore.h"

static void latch_for_edited_rule(struct vehicle *vehicle, const char *name, const char *source,
                                  bool is_gone)
{
    char message[MESSAGE_SIZE];
    alarm_format_edited_rule(message, name, is_gone);
    vehicle_latch(vehicle, CAUSE_DEVICE_FAULT, source, message);
}

void restore_latch(struct vehicle *vehicle, const char *name, enum reaction reaction,
                   const char *source, const char *message)
{
    const struct config *config = vehicle_config(vehicle);
    int cause = config_find_cause(config, name);
    if (cause == NO_CAUSE) {
        latch_for_edited_rule(vehicle, name, source, true);
        return;
    }
    vehicle_latch(vehicle, cause, source, message);
    if (policy_response(&config->policy, cause).reaction < reaction)
        latch_for_edited_rule(vehicle, name, source, false);
}

void restore_cause(struct vehicle *vehicle, const char *name, const char *source,
                   const char *message)
{
    int cause = config_find_cause(vehicle_config(vehicle), name);
    if (cause != NO_CAUSE && cause_can_resume(cause))
        vehicle_resume_cause(vehicle, cause, source, message);
}

void restore_estop_report(struct vehicle *vehicle, const char *device_name)
{
    const struct device *device = config_device(vehicle_config(vehicle), device_name);
    if (device)
        vehicle_resume_estop_report(vehicle, device);
}

void restore_from_predecessor(struct vehicle *vehicle, struct vehicle *predecessor)
{
    const struct config *before = vehicle_config(predecessor);
    struct snapshot last = {0};
    alarms_init(&last.alarms, &before->policy);
    vehicle_snapshot(predecessor, &last);

    vehicle_inherit_stop(vehicle, predecessor);
    for (int cause = 0; cause < last.alarms.count; cause++) {
        const struct alarm *alarm = &last.alarms.causes[cause];
        const char *name = config_cause_name(before, cause);
        enum reaction reaction = policy_response(&before->policy, cause).reaction;
        if (alarm->latched)
            restore_latch(vehicle, name, reaction, alarm->source, alarm->message);
        else if (alarm->active)
            restore_cause(vehicle, name, alarm->source, alarm->message);
    }
    const struct alarm *pause = &last.alarms.causes[CAUSE_PAUSED];
    vehicle_pause(vehicle, pause->source, pause->active);
    for (size_t i = 0; i < before->device_count; i++)
        if (last.alarms.reports_estop[i])
            restore_estop_report(vehicle, before->devices[i].name);
    vehicle_inherit_devices(vehicle, predecessor);
    alarms_free(&last.alarms);
}
