#include "schema/profile/roles.h"

#include <math.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "schema/profile/conditions.h"
#include "schema/profile/point_keys.h"
#include "schema/profile/writes.h"

#define FAULTS_MAX 64

struct unit {
    const char *name;
    double factor;
};

static const struct unit wheel_units[] = {{"rpm", 1},           {"rev/s", 60},
                                          {"rad/s", 30 / M_PI}, {"mrad/s", 0.03 / M_PI},
                                          {"deg/s", 1.0 / 6},   {NULL}};
static const struct unit length_units[] = {{"m", 1}, {"cm", 0.01}, {"mm", 0.001}, {NULL}};
static const struct unit angle_units[] = {
    {"rad", 1}, {"mrad", 0.001}, {"deg", M_PI / 180}, {"rev", 2 * M_PI}, {NULL}};
static const struct unit linear_units[] = {{"m/s", 1}, {"cm/s", 0.01}, {"mm/s", 0.001}, {NULL}};
static const struct unit angular_units[] = {
    {"rad/s", 1}, {"mrad/s", 0.001}, {"deg/s", M_PI / 180}, {NULL}};
static const struct unit percent_units[] = {{"%", 1}, {NULL}};
static const struct unit voltage_units[] = {{"V", 1}, {"mV", 0.001}, {NULL}};
static const char *const side_keys[SIDES] = {"left", "right"};

static double unit_factor(struct node *node, const char *key, const struct point *point,
                          const char *name, const struct unit *units)
{
    char list[96] = "";
    for (const struct unit *unit = units; unit->name; unit++) {
        if (name && strcmp(name, unit->name) == 0)
            return unit->factor;
        text_append(list, sizeof list, "%s\"%s\"", list[0] ? " or " : "", unit->name);
    }
    node_error(node, key, "for this role the unit of %s must be %s", point->name, list);
    return 1;
}

/* The name of a point, or an object with "point", "factor" and "unit". */
static struct binding load_binding(const struct profile *profile, struct node *node,
                                   const char *key, const struct unit *units)
{
    struct binding binding = {.factor = 1};
    const char *unit = NULL;
    if (json_is_object(node_get(node, key))) {
        struct node long_form = node_object(node, key);
        binding.point = point_load_reference(profile, &long_form, node_needs(&long_form, "point"));
        binding.factor = node_number(&long_form, "factor", -1e9, 1e9, 1);
        if (fabs(binding.factor) < 1e-9)
            node_error(&long_form, "factor", "must not be 0");
        unit = node_text(&long_form, "unit", NULL);
        node_finish(&long_form);
    } else {
        binding.point = point_load_reference(profile, node, key);
    }
    if (!binding.point)
        return binding;
    if (!point_is_number(binding.point))
        node_error(node, key, "%s is not a number", binding.point->name);
    if (!unit)
        unit = binding.point->unit;
    bool has_own_unit = unit && binding.point->unit && strcmp(unit, binding.point->unit) == 0;
    binding.gear = has_own_unit ? binding.factor : 1;
    binding.factor *= unit_factor(node, key, binding.point, unit, units);
    return binding;
}

static struct binding load_measured(const struct profile *profile, struct node *node,
                                    const char *key, const struct unit *units)
{
    struct binding binding = load_binding(profile, node, key, units);
    if (binding.point && !point_is_periodic(binding.point))
        node_error(node, key, "%s must be polled periodically for this role", binding.point->name);
    return binding;
}

/* A stop cannot wait for a read of the bits around its own. */
static struct sequence load_whole_writes(const struct profile *profile, struct node *node,
                                         const char *key)
{
    struct sequence writes = writes_load(profile, node, key);
    for (size_t i = 0; i < writes.count; i++)
        if (write_is_partial(&writes.items[i]))
            node_error(node, key, "sets only some bits of a register; set all, or use \"words\"");
    return writes;
}

/* Returns how far it reaches either way, in the unit of its role. */
static double load_setpoint(struct profile *profile, struct node *node, const char *key,
                            const struct unit *units, struct binding *binding)
{
    *binding = load_binding(profile, node, node_needs(node, key), units);
    const struct point *point = binding->point;
    if (!point)
        return INFINITY;
    double reach = fmin(-point->min, point->max) * fabs(binding->factor);
    if (!sequence_find(&profile->roles.drive, point))
        node_error(node, key, "none of the drive's writes covers %s", point->name);
    bool goes_both_ways = reach > 0 && isfinite(reach);
    if (!goes_both_ways || point->names)
        node_error(node, key, "%s needs a \"min\" below 0, a \"max\" above 0 and no \"enum\"",
                   point->name);
    return reach;
}

static double load_twist_setpoints(struct profile *profile, struct node *node)
{
    struct roles *roles = &profile->roles;
    roles->max_twist.linear =
        load_setpoint(profile, node, "linear", linear_units, &roles->setpoint[0]);
    roles->max_twist.angular =
        load_setpoint(profile, node, "angular", angular_units, &roles->setpoint[1]);
    return node_number(node, node_needs(node, "max_rpm"), 0.001, 1e6, 1);
}

static double load_side_setpoints(struct profile *profile, struct node *node,
                                  const char *const keys[SIDES], const struct unit *units)
{
    double reach = INFINITY;
    for (enum side side = LEFT; side < SIDES; side++)
        reach = fmin(
            reach, load_setpoint(profile, node, keys[side], units, &profile->roles.setpoint[side]));
    return reach;
}

/* The keys that are there tell the form. Returns the most that a wheel can be told to do. */
static double load_setpoints(struct profile *profile, struct node *node)
{
    static const char *const pwm_keys[SIDES] = {"left_pwm", "right_pwm"};
    struct roles *roles = &profile->roles;
    if (node_get(node, "linear") || node_get(node, "angular")) {
        roles->form = FORM_TWIST;
        return load_twist_setpoints(profile, node);
    }
    if (node_get(node, pwm_keys[LEFT]) || node_get(node, pwm_keys[RIGHT])) {
        roles->form = FORM_PWM;
        return load_side_setpoints(profile, node, pwm_keys, percent_units);
    }
    roles->form = FORM_WHEELS;
    return load_side_setpoints(profile, node, side_keys, wheel_units);
}

static void load_drive(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "drive");
    roles->drive = load_whole_writes(profile, &node, node_needs(&node, "writes"));
    roles->streamed = node_bool(&node, "streamed", false);
    roles->refresh = node_milliseconds(&node, "refresh_ms", 1, 60000, SECOND);
    if (roles->streamed && (!node_get(&node, "refresh_ms") || roles->refresh > SECOND))
        node_error(&node, "refresh_ms", "a streamed drive needs a period of up to 1000 ms");
    roles->ramps_stops = node_bool(&node, "ramp_stops", false);
    roles->max_wheel_rpm = load_setpoints(profile, &node);
    if (roles->setpoint[LEFT].point && roles->setpoint[LEFT].point == roles->setpoint[RIGHT].point)
        node_error(&node, NULL, "both setpoints are the same point");
    node_finish(&node);
}

static struct conditions load_watched(const struct profile *profile, struct node *node,
                                      const char *key)
{
    struct conditions conditions = conditions_load(profile, node, key);
    for (size_t i = 0; i < conditions.count; i++) {
        const struct point *point = conditions.items[i].point;
        if (point && point->period == POLL_ONCE)
            node_error(node, key, "%s must be polled periodically for this role", point->name);
    }
    return conditions;
}

static void load_setup(struct profile *profile, struct node *parent)
{
    struct setup *setup = &profile->roles.setup;
    struct node node = node_object(parent, "setup");
    setup->writes = load_whole_writes(profile, &node, node_needs(&node, "writes"));
    setup->when = load_watched(profile, &node, "when");
    setup->message = node_text(&node, "message", NULL);
    setup->under_estop = node_bool(&node, "under_estop", false);
    node_finish(&node);
}

static void load_enable(struct profile *profile, struct node *parent)
{
    struct setup *enable = &profile->roles.enable;
    if (json_is_array(node_get(parent, "enable"))) {
        enable->writes = load_whole_writes(profile, parent, "enable");
    } else {
        struct node node = node_object(parent, "enable");
        enable->writes = load_whole_writes(profile, &node, node_needs(&node, "writes"));
        enable->when = load_watched(profile, &node, "when");
        node_finish(&node);
    }
    if (enable->writes.count > 0 && !profile_can_stop(profile))
        node_error(parent, "enable", "needs the role \"stop\"");
    /* Or a write could enable it while motion is blocked. */
    for (size_t i = 0; i < profile->point_count; i++)
        profile->points[i].hazards.motion |= sequence_touches(&enable->writes, &profile->points[i]);
}

static void check_sustained(const struct profile *profile, struct node *root)
{
    if (profile_can_stop(profile))
        return;
    for (size_t i = 0; i < profile->point_count; i++)
        if (profile->points[i].hazards.sustained)
            node_error(root, "roles", "needs \"stop\", to end what the sustained point %s starts",
                       profile->points[i].name);
}

static void default_to(struct sequence *role, const struct sequence *other)
{
    if (!role->items && other->items)
        *role = sequence_copy(other);
}

static void load_stops(struct profile *profile, struct node *node)
{
    struct roles *roles = &profile->roles;
    roles->stop = load_whole_writes(profile, node, "stop");
    roles->estop = load_whole_writes(profile, node, "estop");
    roles->reset = load_whole_writes(profile, node, "reset");
    roles->park = load_whole_writes(profile, node, "park");
    roles->cutoff = load_whole_writes(profile, node, "cutoff");
    roles->at_rest = load_watched(profile, node, "at_rest");
    if (roles->at_rest.count > 0 && node_get(node, "wheels"))
        node_error(node, "at_rest", "is for a device without \"wheels\"");
    else if (roles->at_rest.count > 0 && node_get(node, "velocity"))
        node_error(node, "at_rest", "is for a device without \"velocity\"");
    default_to(&roles->stop, &roles->estop);
    default_to(&roles->estop, &roles->stop);
    default_to(&roles->park, &roles->stop);
}

static void load_velocity(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "velocity");
    roles->measures_twist = true;
    roles->speed[0] = load_measured(profile, &node, node_needs(&node, "linear"), linear_units);
    roles->speed[1] = load_measured(profile, &node, node_needs(&node, "angular"), angular_units);
    if (roles->speed[0].point && roles->speed[0].point == roles->speed[1].point)
        node_error(&node, NULL, "both speeds are the same point");
    roles->rest_rpm = node_number(&node, "rest_rpm", 0, 1000, 0);
    node_finish(&node);
    if (node_get(parent, "wheels"))
        node_error(parent, "velocity", "stands in for \"wheels\"; give one of the two");
}

static void load_wheels(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "wheels");
    for (enum side side = LEFT; side < SIDES; side++)
        roles->speed[side] =
            load_measured(profile, &node, node_needs(&node, side_keys[side]), wheel_units);
    if (node_get(&node, "left_angle") || node_get(&node, "right_angle")) {
        roles->wheel_angle[LEFT] =
            load_measured(profile, &node, node_needs(&node, "left_angle"), angle_units);
        roles->wheel_angle[RIGHT] =
            load_measured(profile, &node, node_needs(&node, "right_angle"), angle_units);
    }
    roles->rest_rpm = node_number(&node, "rest_rpm", 0, 1000, 0);
    node_finish(&node);
}

static void load_pose(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "pose");
    roles->x = load_measured(profile, &node, node_needs(&node, "x"), length_units);
    roles->y = load_measured(profile, &node, node_needs(&node, "y"), length_units);
    roles->theta = load_measured(profile, &node, node_needs(&node, "theta"), angle_units);
    node_finish(&node);
}

static bool parse_curve_point(json_t *json, struct battery_curve *curve, size_t i)
{
    if (json_unpack(json, "[FF!]", &curve->volts[i], &curve->percent[i]) < 0)
        return false;
    if (curve->percent[i] < 0 || curve->percent[i] > 100)
        return false;
    if (i == 0)
        return true;
    return curve->volts[i] > curve->volts[i - 1] && curve->percent[i] >= curve->percent[i - 1];
}

static void load_curve(struct node *node, struct battery_curve *curve)
{
    struct node list = node_array(node, "curve", 2, CURVE_POINTS_MAX);
    curve->count = node_count(&list);
    for (size_t i = 0; i < curve->count; i++)
        if (!parse_curve_point(json_array_get(list.json, i), curve, i))
            node_error(&list, NULL, "entry %zu must be [volts, percent], both rising", i);
}

static void load_battery(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "battery");
    bool estimated = node_get(&node, "curve") != NULL;
    if (estimated && node_get(&node, "percent"))
        node_error(&node, "curve", "stands in for \"percent\"; give one of the two");
    node_needs(&node, estimated ? "voltage" : "percent");
    roles->battery_percent = load_measured(profile, &node, "percent", percent_units);
    roles->battery_voltage = load_measured(profile, &node, "voltage", voltage_units);
    load_curve(&node, &roles->battery_curve);
    node_finish(&node);
}

static void load_fault(const struct profile *profile, struct node *node, struct fault *fault)
{
    const char *names[CAUSE_FIRST_RULE + 1] = {NULL};
    size_t count = 0;
    for (enum cause cause = 0; cause < CAUSE_FIRST_RULE; cause++)
        if (cause_is_reportable(cause))
            names[count++] = cause_name(cause);
    fault->cause = cause_find(names[node_choice(node, node_needs(node, "cause"), names, 0)]);
    fault->follows_estop = node_bool(node, "follows_estop", false);
    fault->blocks_reset = node_bool(node, "blocks_reset", false);
    if (fault->blocks_reset && fault->cause == CAUSE_BATTERY_CRITICAL)
        node_error(node, "blocks_reset", "cannot go with BATTERY_CRITICAL, which no reset ends");
    else if (fault->blocks_reset && fault->follows_estop)
        node_error(node, "blocks_reset",
                   "cannot go with \"follows_estop\", which only a reset ends");
    fault->when = load_watched(profile, node, node_needs(node, "when"));
    fault->message = node_text(node, "message", NULL);
    node_finish(node);
}

static void load_fault_list(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node list = node_array(parent, "faults", 0, FAULTS_MAX);
    roles->faults = memory_new(node_count(&list), sizeof(struct fault));
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node node = node_item(&list, i);
        load_fault(profile, &node, &roles->faults[roles->fault_count++]);
    }
}

/* By name, they can be changed one by one by an option. */
static void load_named_faults(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node map = node_map(parent, "faults", FAULTS_MAX);
    roles->faults = memory_new(json_object_size(map.json), sizeof(struct fault));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct node node = node_entry(&map, name);
        load_fault(profile, &node, &roles->faults[roles->fault_count++]);
    }
}

const struct sequence *roles_drive_command(const struct roles *roles, size_t index)
{
    const struct sequence *commands[DRIVE_COMMANDS] = {
        &roles->drive, &roles->stop,   &roles->estop,        &roles->reset,
        &roles->park,  &roles->cutoff, &roles->enable.writes};
    return commands[index];
}

/* Only the supervisor may command a drive, and that includes releasing its stop. */
static void mark_drive_points(struct profile *profile)
{
    for (size_t i = 0; i < profile->point_count; i++)
        for (size_t j = 0; j < DRIVE_COMMANDS; j++)
            profile->points[i].hazards.drive |=
                sequence_touches(roles_drive_command(&profile->roles, j), &profile->points[i]);
}

void roles_load(struct profile *profile, struct node *root)
{
    struct node node = node_object(root, "roles");
    load_drive(profile, &node);
    load_stops(profile, &node);
    if (node_get(&node, "velocity"))
        load_velocity(profile, &node);
    else
        load_wheels(profile, &node);
    load_pose(profile, &node);
    load_battery(profile, &node);
    load_setup(profile, &node);
    load_enable(profile, &node);
    if (json_is_object(node_get(&node, "faults")))
        load_named_faults(profile, &node);
    else
        load_fault_list(profile, &node);
    check_sustained(profile, root);
    bool lacks_geometry =
        isnan(profile->geometry.wheel_base) || isnan(profile->geometry.wheel_radius);
    if (node_get(&node, "drive")) {
        node_needs(&node, "stop");
        if (!profile->roles.measures_twist)
            node_needs(&node, "wheels");
        if (lacks_geometry)
            node_error(root, "geometry", "a drive needs \"wheel_base\" and \"wheel_radius\"");
        mark_drive_points(profile);
    } else if (profile->roles.measures_twist && lacks_geometry) {
        node_error(root, "geometry",
                   "the role \"velocity\" needs \"wheel_base\" and \"wheel_radius\"");
    }
    node_finish(&node);
}
