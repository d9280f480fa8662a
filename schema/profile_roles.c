/* The "roles" section of a profile. */
#include <math.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "schema/profile_parts.h"

#define FAULTS_MAX 64

struct unit {
    const char *name;
    double factor;
};

static const struct unit wheel_units[] = {{"rpm", 1}, {"rad/s", 30 / M_PI}, {NULL}};
static const struct unit length_units[] = {{"m", 1}, {"cm", 0.01}, {"mm", 0.001}, {NULL}};
static const struct unit angle_units[] = {{"rad", 1}, {"deg", M_PI / 180}, {NULL}};
static const struct unit percent_units[] = {{"%", 1}, {NULL}};
static const struct unit voltage_units[] = {{"V", 1}, {"mV", 0.001}, {NULL}};
static const char *const side_keys[SIDES] = {"left", "right"};

static double unit_factor(struct node *node, const char *key, const struct point *point,
                          const struct unit *units)
{
    char list[64] = "";
    for (const struct unit *unit = units; unit->name; unit++) {
        if (point->unit && strcmp(point->unit, unit->name) == 0)
            return unit->factor;
        size_t used = strlen(list);
        text_format(list + used, sizeof list - used, "%s\"%s\"", used ? " or " : "", unit->name);
    }
    node_error(node, key, "for this role the unit of %s must be %s", point->name, list);
    return 1;
}

static struct binding load_binding(const struct profile *profile, struct node *node,
                                   const char *key, const struct unit *units)
{
    struct binding binding = {.factor = 1};
    if (json_is_object(node_get(node, key))) {
        struct node long_form = node_object(node, key);
        binding.point = profile_point_at(profile, &long_form, node_needs(&long_form, "point"));
        binding.factor = node_number(&long_form, "factor", -1e9, 1e9, 1);
        if (fabs(binding.factor) < 1e-9)
            node_error(&long_form, "factor", "must not be 0");
        node_finish(&long_form);
    } else {
        binding.point = profile_point_at(profile, node, key);
    }
    if (!binding.point)
        return binding;
    if (binding.point->kind == POINT_BOOL || binding.point->kind == POINT_STRING)
        node_error(node, key, "%s is not a number", binding.point->name);
    binding.factor *= unit_factor(node, key, binding.point, units);
    return binding;
}

static struct binding load_measured(const struct profile *profile, struct node *node,
                                    const char *key, const struct unit *units)
{
    struct binding binding = load_binding(profile, node, key, units);
    if (binding.point && binding.point->period >= POLL_ONCE)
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

static void load_drive(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "drive");
    roles->drive = load_whole_writes(profile, &node, node_needs(&node, "writes"));
    roles->refresh = node_milliseconds(&node, "refresh_ms", 1, 60000, SECOND);
    roles->max_wheel_rpm = INFINITY;
    for (enum side side = LEFT; side < SIDES; side++) {
        const char *key = node_needs(&node, side_keys[side]);
        struct binding binding = load_binding(profile, &node, key, wheel_units);
        roles->setpoint[side] = binding;
        if (!binding.point)
            continue;
        double reach = fmin(-binding.point->min, binding.point->max) * fabs(binding.factor);
        roles->max_wheel_rpm = fmin(roles->max_wheel_rpm, reach);
        if (!sequence_find(&roles->drive, binding.point))
            node_error(&node, key, "none of the drive's writes covers %s", binding.point->name);
        if (!(reach > 0 && isfinite(reach)) || binding.point->names)
            node_error(&node, key, "%s needs a \"min\" below 0, a \"max\" above 0 and no \"enum\"",
                       binding.point->name);
    }
    if (roles->setpoint[LEFT].point && roles->setpoint[LEFT].point == roles->setpoint[RIGHT].point)
        node_error(&node, "right", "is the same point as \"left\"");
    node_finish(&node);
}

static void load_stops(struct profile *profile, struct node *node)
{
    struct roles *roles = &profile->roles;
    roles->stop = load_whole_writes(profile, node, "stop");
    roles->estop = load_whole_writes(profile, node, "estop");
    roles->reset = load_whole_writes(profile, node, "reset");
    roles->park = load_whole_writes(profile, node, "park");
    if (!roles->stop.items && roles->estop.items)
        roles->stop = sequence_copy(&roles->estop);
    if (!roles->estop.items && roles->stop.items)
        roles->estop = sequence_copy(&roles->stop);
    if (!roles->park.items && roles->stop.items)
        roles->park = sequence_copy(&roles->stop);
}

static void load_readings(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node node = node_object(parent, "wheels");
    for (enum side side = LEFT; side < SIDES; side++)
        roles->wheel[side] =
            load_measured(profile, &node, node_needs(&node, side_keys[side]), wheel_units);
    roles->rest_rpm = node_number(&node, "rest_rpm", 0, 1000, 0);
    node_finish(&node);

    node = node_object(parent, "pose");
    roles->x = load_measured(profile, &node, node_needs(&node, "x"), length_units);
    roles->y = load_measured(profile, &node, node_needs(&node, "y"), length_units);
    roles->theta = load_measured(profile, &node, node_needs(&node, "theta"), angle_units);
    node_finish(&node);

    node = node_object(parent, "battery");
    roles->battery_percent =
        load_measured(profile, &node, node_needs(&node, "percent"), percent_units);
    roles->battery_voltage = load_measured(profile, &node, "voltage", voltage_units);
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
    fault->when = conditions_load(profile, node, node_needs(node, "when"));
    for (size_t i = 0; i < fault->when.count; i++) {
        const struct point *point = fault->when.items[i].point;
        if (point && point->period == POLL_ONCE)
            node_error(node, "when", "%s must be polled periodically for this role", point->name);
    }
    node_finish(node);
}

static void load_faults(struct profile *profile, struct node *parent)
{
    struct roles *roles = &profile->roles;
    struct node list = node_array(parent, "faults", 0, FAULTS_MAX);
    roles->fault_count = node_count(&list);
    roles->faults = memory_new(roles->fault_count, sizeof(struct fault));
    for (size_t i = 0; i < roles->fault_count; i++) {
        struct node node = node_item(&list, i);
        load_fault(profile, &node, &roles->faults[i]);
    }
}

/* Only the supervisor may command a drive, and that includes releasing its stop. */
static void mark_drive_points(struct profile *profile)
{
    const struct roles *roles = &profile->roles;
    const struct sequence *commands[] = {&roles->drive, &roles->stop, &roles->estop, &roles->reset,
                                         &roles->park};
    for (size_t i = 0; i < profile->point_count; i++)
        for (size_t j = 0; j < COUNT_OF(commands); j++)
            profile->points[i].hazards.drive |= writes_touch(commands[j], &profile->points[i]);
}

void roles_load(struct profile *profile, struct node *root)
{
    struct node node = node_object(root, "roles");
    load_drive(profile, &node);
    load_stops(profile, &node);
    load_readings(profile, &node);
    load_faults(profile, &node);
    if (node_get(&node, "drive")) {
        node_needs(&node, "stop");
        node_needs(&node, "wheels");
        if (isnan(profile->geometry.wheel_base) || isnan(profile->geometry.wheel_radius))
            node_error(root, "geometry", "a drive needs \"wheel_base\" and \"wheel_radius\"");
        mark_drive_points(profile);
    }
    node_finish(&node);
}
