#include "gatewayd/config/safety.h"

#include <assert.h>
#include <float.h>
#include <math.h>
#include <string.h>

#include "gatewayd/config/poll_plan.h"
#include "platform/memory.h"
#include "schema/json/suggestion.h"
#include "schema/profile/conditions.h"
#include "schema/profile/geometry.h"
#include "schema/profile/point_keys.h"

#define SPEED_MIN 0.001
#define SPEED_MAX 1000
#define PRIORITIES_MAX 256
#define PRIORITY_MAX 1000

/* The device that `key` names. NULL if it is absent or mistaken, or its profile is. */
static const struct device *load_device_reference(const struct config *config, struct node *node,
                                                  const char *key)
{
    const char *name = node_text(node, key, NULL);
    if (!name)
        return NULL;
    const struct device *device = config_device(config, name);
    if (device)
        return device->profile ? device : NULL;
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < config->device_count; i++)
        suggestion_consider(&suggestion, config->devices[i].name);
    node_error(node, key, "unknown device \"%.64s\"%s", name, suggestion_text(&suggestion));
    return NULL;
}

static void load_drive(struct config *config, struct node *vehicle)
{
    const struct device *drive = load_device_reference(config, vehicle, "drive");
    if (drive && !profile_can_drive(drive->profile))
        node_error(vehicle, "drive", "the profile of \"%s\" has no drive role", drive->name);
    else
        config->drive = drive;
    config->policy.has_drive = config->drive != NULL;

    struct chassis *chassis = &config->policy.chassis;
    chassis->kinematics = motion_find_kinematics("differential");
    /* Each axis is one of the wheels that a profile binds. */
    assert(chassis->kinematics->axis_count == SIDES);
    chassis->geometry = (struct geometry){NAN, NAN, NAN};
    if (config->drive) {
        chassis->geometry = config->drive->profile->geometry;
        chassis->rest_rpm = config->drive->profile->roles.rest_rpm;
    }
    geometry_load(&chassis->geometry, vehicle);
}

static void load_battery(struct config *config, struct node *vehicle)
{
    const char *name = json_string_value(node_get(vehicle, "battery"));
    if (node_get(vehicle, "drive") && !node_get(vehicle, "battery"))
        node_error(vehicle, "battery",
                   "missing; with a drive, name the device that reports the battery, or \"none\"");
    if (name && strcmp(name, "none") == 0)
        return;
    const struct device *battery = load_device_reference(config, vehicle, "battery");
    if (battery && !profile_battery_point(battery->profile))
        node_error(vehicle, "battery", "the profile of \"%s\" has no battery role", battery->name);
    else
        config->battery = battery;
    config->policy.has_battery = config->battery != NULL;
}

static struct twist load_speed_limit(struct node *node)
{
    struct twist limit = NO_LIMIT;
    limit.linear = node_number(node, "max_linear", SPEED_MIN, SPEED_MAX, INFINITY);
    limit.angular = node_number(node, "max_angular", SPEED_MIN, SPEED_MAX, INFINITY);
    return limit;
}

static void load_thresholds(struct config *config, struct node *node)
{
    struct policy *policy = &config->policy;
    policy->watchdog = node_milliseconds(node, "watchdog_ms", 50, 60000, 5 * SECOND);
    policy->stop_timeout = node_milliseconds(node, "stop_timeout_ms", 100, 60000, 2 * SECOND);
    policy->overspeed_percent = INFINITY;
    if (!json_is_null(node_get(node, "overspeed_percent")))
        policy->overspeed_percent = node_number(node, "overspeed_percent", 0, 1000, 25);
    policy->battery_critical = node_number(node, "battery_critical_percent", 0, 100, 5);
    policy->battery_low =
        node_number(node, "battery_low_percent", 0, 100, fmax(20, policy->battery_critical));
    policy->battery_hysteresis = node_number(node, "battery_hysteresis_percent", 0, 50, 2);
    if (policy->battery_low < policy->battery_critical)
        node_error(node, "battery_low_percent", "must not be under battery_critical_percent");

    nanos debounce = node_milliseconds(node, "battery_debounce_ms", 0, 60000, 3 * SECOND);
    if (config->battery && config->battery->profile->roles.battery_curve.count > 0)
        policy->battery_debounce = debounce;
}

/* A limit that could not be enforced must not look as if it were. */
static void load_pwm_limit(struct config *config, struct node *node)
{
    static const char *const speed_keys[] = {"max_linear", "max_angular", "max_linear_acceleration",
                                             "max_angular_acceleration"};
    struct policy *policy = &config->policy;
    for (size_t i = 0; i < COUNT_OF(speed_keys); i++)
        if (node_get(node, speed_keys[i]))
            node_error(node, speed_keys[i],
                       "cannot be enforced on a drive that takes PWM; use \"max_pwm\"");
    if (!node_get(node, "max_pwm"))
        node_error(node, "max_pwm", "missing; a drive that takes PWM needs it");
    policy->chassis.max_pwm =
        fmin(node_number(node, "max_pwm", 1, 100, 1), config->drive->profile->roles.max_wheel_rpm);
    policy->limit = (struct twist){NAN, NAN, NAN};
    policy->chassis.max_rpm = NAN;
}

/* Of a drive that takes a twist. It goes by the profile's geometry, which may not be the vehicle's.
 */
static struct twist setpoint_range(const struct chassis *chassis, const struct profile *profile)
{
    const struct kinematics *kinematics = chassis->kinematics;
    struct twist most = profile->roles.max_twist;
    struct axes straight =
        kinematics->to_axes(&profile->geometry, (struct twist){.linear = most.linear});
    struct axes on_the_spot =
        kinematics->to_axes(&profile->geometry, (struct twist){.angular = most.angular});
    return (struct twist){
        .linear = motion_from_axes(chassis, straight).twist.linear,
        .angular = motion_from_axes(chassis, on_the_spot).twist.angular,
    };
}

static void load_speed_limits(struct config *config, struct node *node)
{
    struct policy *policy = &config->policy;
    policy->limit = load_speed_limit(node);
    struct chassis *chassis = &policy->chassis;
    chassis->acceleration.linear =
        node_number(node, "max_linear_acceleration", SPEED_MIN, SPEED_MAX, 0);
    chassis->acceleration.angular =
        node_number(node, "max_angular_acceleration", SPEED_MIN, SPEED_MAX, 0);
    bool has_pwm_limit = node_get(node, "max_pwm") != NULL;
    if (!config->drive)
        return;
    if (has_pwm_limit)
        node_error(node, "max_pwm", "is for a drive that takes PWM, which \"%s\" does not",
                   config->drive->name);
    chassis->max_rpm = config->drive->profile->roles.max_wheel_rpm;
    struct twist top_speed = chassis->kinematics->top_speed(&chassis->geometry, chassis->max_rpm);
    policy->limit = limit_lower(policy->limit, top_speed);
    if (config->drive->profile->roles.form == FORM_TWIST)
        policy->limit = limit_lower(policy->limit, setpoint_range(chassis, config->drive->profile));
}

static void load_priorities(struct config *config, struct node *safety)
{
    struct node map = node_map(safety, "priorities", PRIORITIES_MAX);
    const char *source;
    json_t *json;
    json_object_foreach (map.json, source, json) {
        int64_t priority;
        if (node_parse_integer(json, &priority) && priority >= 0 && priority <= PRIORITY_MAX)
            json_object_set_new(map.json, source, json_integer(priority));
        else
            node_error(&map, source, "must be a whole number from 0 to %d", PRIORITY_MAX);
    }
    config->priorities = map.json;
    config->policy.priority_hold =
        node_milliseconds(safety, "priority_hold_ms", 0, 600000, 2 * SECOND);
}

/* NULL after reporting a mistake, in the point or in its device. */
static const struct point *load_rule_point(struct node *node, const struct device *device)
{
    node_get(node, node_needs(node, "point"));
    if (!device)
        return NULL;
    const struct point *point = point_load_reference(device->profile, node, "point");
    if (!point)
        return NULL;
    if (point_is_periodic(point) && point->kind != POINT_STRING)
        return point;
    node_error(node, "point", "a rule needs a number or bool that is polled periodically");
    return NULL;
}

static bool clears_past_threshold(const struct rule *rule)
{
    if (rule->condition.comparison == COMPARE_ABOVE)
        return rule->clear_at > rule->condition.number;
    return rule->clear_at < rule->condition.number;
}

static void load_rule_condition(const struct config *config, struct node *node, struct rule *rule)
{
    rule->device = load_device_reference(config, node, node_needs(node, "device"));
    const struct point *point = load_rule_point(node, rule->device);
    rule->condition = condition_load(node, point);
    rule->clear_at = node_number(node, "clear_at", -DBL_MAX, DBL_MAX, rule->condition.number);
    if (rule->condition.comparison == COMPARE_EQUALS && node_get(node, "clear_at"))
        node_error(node, "clear_at", "goes with \"above\" or \"below\"");
    else if (point && clears_past_threshold(rule))
        node_error(node, "clear_at", "must be on the safe side of the threshold");
}

static void load_rule_policy(struct node *node, struct rule_policy *policy)
{
    int choice = node_choice(node, node_needs(node, "action"), reaction_names, -1);
    enum reaction reaction = choice < 0 ? REACT_WARN : (enum reaction)choice;
    bool latches = node_bool(node, "latch", reaction >= REACT_GENTLE);
    policy->response = (struct response){reaction, latches ? LATCH_ALWAYS : LATCH_NEVER, true};
    policy->delay = node_milliseconds(node, "for_ms", 0, 3600000, 0);
    policy->limit = load_speed_limit(node);
    bool has_limit = node_get(node, "max_linear") || node_get(node, "max_angular");
    if (choice < 0)
        return;
    if (reaction == REACT_LIMIT && !has_limit)
        node_error(node, NULL, "the action \"limit\" needs \"max_linear\" or \"max_angular\"");
    else if (reaction != REACT_LIMIT && has_limit)
        node_error(node, NULL, "\"max_linear\" and \"max_angular\" go with the action \"limit\"");
}

static bool is_name_taken(const struct config *config, const char *name)
{
    int cause = config_find_cause(config, name);
    return cause != NO_CAUSE && !cause_name_is_free(cause);
}

static void load_rules(struct config *config, struct node *safety)
{
    struct node list = node_array(safety, "rules", 0, RULES_MAX);
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node node = node_item(&list, i);
        struct rule *rule = &config->rules[i];
        rule->name = node_name(&node, node_needs(&node, "name"), "");
        if (rule->name[0] && is_name_taken(config, rule->name))
            node_error(&node, "name", "duplicate: there is another cause \"%s\"", rule->name);
        rule->message = node_text(&node, "message", NULL);
        load_rule_condition(config, &node, rule);
        load_rule_policy(&node, &config->policy.rules[i]);
        config->policy.rule_count++;
        node_finish(&node);
    }
}

/* Rest takes two samples to confirm, so a slow poll would turn every stop into a fault. */
static void check_stop_timeout(const struct config *config, const struct node *safety)
{
    const struct binding *wheel = config->drive->profile->roles.speed;
    nanos period = later(device_point_period(config->drive, wheel[LEFT].point),
                         device_point_period(config->drive, wheel[RIGHT].point));
    if (3 * period > config->policy.stop_timeout)
        node_error(safety, "stop_timeout_ms",
                   "must be at least three times the %d ms at which the wheels of \"%s\" are read; "
                   "lower its \"poll_ms\"",
                   (int)(period / MILLISECOND), config->drive->name);
}

void safety_load(struct config *config, struct node *root, struct node *vehicle)
{
    load_drive(config, vehicle);
    load_battery(config, vehicle);
    struct node node = node_object(root, "safety");
    load_thresholds(config, &node);
    if (config->drive && config->drive->profile->roles.form == FORM_PWM)
        load_pwm_limit(config, &node);
    else
        load_speed_limits(config, &node);
    nanos min_stale_after = node_milliseconds(&node, "stale_ms", 20, 60000, 500 * MILLISECOND);
    load_priorities(config, &node);
    load_rules(config, &node);
    node_finish(&node);
    if (root->report->count > 0)
        return;
    poll_plan_make(config, min_stale_after);
    if (config->drive)
        check_stop_timeout(config, &node);
}
