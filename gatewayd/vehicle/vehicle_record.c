/* What the vehicle tells the recorder, after each event of the supervisor. */
#include <float.h>
#include <math.h>

#include "gatewayd/vehicle/vehicle_parts.h"
#include "platform/text.h"

/* A little under the usual poll period, so that jitter does not drop every other sample. */
#define INPUT_SPACING (90 * MILLISECOND)

static void set_velocity(struct entry *entry, struct twist velocity)
{
    entry->form = FORM_TWIST;
    entry->speeds[0] = (float)velocity.linear;
    entry->speeds[1] = (float)velocity.angular;
}

static void record_input(struct vehicle *vehicle, nanos now)
{
    const struct config *config = vehicle->config;
    struct entry entry = {.at = now,
                          .battery_percent = (float)vehicle->monitor.readings.battery_percent};
    set_velocity(&entry, monitor_measure(&vehicle->monitor, now).motion.twist);
    float values[RULES_MAX];
    for (int i = 0; i < config->policy.rule_count; i++) {
        const struct rule *rule = &config->rules[i];
        double value = image_measure(&vehicle->monitor.devices[rule->device->index].image,
                                     (struct binding){rule->condition.point, 1}, now);
        values[i] = fabs(value) <= FLT_MAX ? (float)value : NAN;
    }
    recorder_note_input(&vehicle->recorder, &entry, values);
    vehicle->recorded.input_at = now;
}

static void record_decision(struct vehicle *vehicle, nanos now)
{
    const struct policy *policy = &vehicle->config->policy;
    struct axes setpoint = vehicle->supervisor.orders.drive.setpoint;
    struct entry entry = {.at = now,
                          .name = status_name(vehicle->status),
                          .active = vehicle->driver != NO_SOURCE,
                          .form = FORM_PWM,
                          .speeds = {(float)setpoint.at[0], (float)setpoint.at[1]}};
    if (policy->chassis.max_pwm == 0)
        set_velocity(&entry, motion_from_axes(&policy->chassis, setpoint).twist);
    if (entry.active)
        text_copy(entry.source, sizeof entry.source, vehicle->source_table.names[vehicle->driver]);
    recorder_note(&vehicle->recorder, ENTRY_DECISION, &entry);
    vehicle->recorded.setpoint = setpoint;
}

static void record_causes(struct vehicle *vehicle, nanos now)
{
    for (int cause = 0; cause < vehicle->alarms.count; cause++) {
        const struct alarm *alarm = &vehicle->alarms.causes[cause];
        struct cause_state *known = &vehicle->recorded.causes[cause];
        if (alarm->active == known->active && alarm->latched == known->latched)
            continue;
        *known = (struct cause_state){alarm->active, alarm->latched};
        struct entry entry = {.at = now,
                              .name = config_cause_name(vehicle->config, cause),
                              .active = alarm->active,
                              .latched = alarm->latched};
        text_copy(entry.source, sizeof entry.source, alarm->source);
        recorder_note(&vehicle->recorder, ENTRY_CAUSE, &entry);
        /* What stands from before the start has no past to show. */
        if (alarm->active && vehicle->started && policy_blocks(&vehicle->config->policy, cause))
            recorder_trigger(&vehicle->recorder, entry.name, alarm, now);
    }
}

void vehicle_record(struct vehicle *vehicle)
{
    nanos now = clock_now();
    struct recorded *recorded = &vehicle->recorded;
    bool changed = vehicle->version != recorded->version;
    if (vehicle->alarms.version != recorded->alarms_version ||
        now - recorded->input_at >= INPUT_SPACING)
        record_input(vehicle, now);
    if (vehicle->alarms.version != recorded->alarms_version)
        record_causes(vehicle, now);
    if (changed || !axes_equal(recorded->setpoint, vehicle->supervisor.orders.drive.setpoint))
        record_decision(vehicle, now);
    recorded->version = vehicle->version;
    recorded->alarms_version = vehicle->alarms.version;
}
