#include "schema/model/profile.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/json/suggestion.h"
#include "schema/profile/geometry.h"
#include "schema/profile/options.h"
#include "schema/profile/parts.h"

static void load_modbus_dialect(struct dialect *dialect, struct node *root)
{
    static const char *const addressings[] = {"zero-based", "one-based", "modicon", NULL};
    static const char *const styles[] = {"auto", "single", "multiple", NULL};
    static const char *const functions[] = {"standard", "swapped", NULL};
    struct node node = node_object(root, node_needs(root, "modbus"));
    dialect->addressing = node_choice(&node, node_needs(&node, "addressing"), addressings, 0);
    dialect->byte_order = node_choice(&node, "order", byte_order_names, BYTE_ORDER_ABCD);
    dialect->writes = node_choice(&node, "writes", styles, WRITES_AUTO);
    dialect->max_read = (uint32_t)node_integer(&node, "max_read", 1, 125, 125);
    dialect->max_write = (uint32_t)node_integer(&node, "max_write", 1, 123, 123);
    dialect->max_gap = (uint32_t)node_integer(&node, "max_gap", 0, 123, 0);
    dialect->discard_first_read = node_bool(&node, "discard_first_read", false);
    dialect->swapped_reads = node_choice(&node, "read_functions", functions, 0) == 1;
    dialect->writes_changes_only = node_bool(&node, "write_changes_only", false);
    node_finish(&node);
}

static void load_protocol(struct profile *profile, struct node *root)
{
    uint32_t most = profile->protocol == PROTOCOL_CAN ? FRAME_BYTES_MAX : 1;
    profile->dialect = (struct dialect){.max_read = most, .max_write = most};
    if (profile->protocol == PROTOCOL_MODBUS)
        load_modbus_dialect(&profile->dialect, root);
    else if (profile->protocol == PROTOCOL_CAN)
        frames_load(profile, root);
}

static struct condition load_condition(struct node *node, const struct point *point)
{
    struct condition condition = {.point = point, .comparison = COMPARE_PRINTABLE};
    if (!node_bool(node, "printable", false))
        condition = condition_load(node, point);
    else if (point && point->kind != POINT_STRING)
        node_error(node, "printable", "%s is not a string", point->name);
    condition.negated = node_bool(node, "not", false);
    return condition;
}

struct conditions conditions_load(const struct profile *profile, struct node *parent,
                                  const char *key)
{
    struct node list = node_array(parent, key, 1, CONDITIONS_MAX);
    struct conditions conditions = {memory_new(node_count(&list), sizeof(struct condition)),
                                    node_count(&list)};
    for (size_t i = 0; i < conditions.count; i++) {
        struct node node = node_item(&list, i);
        const struct point *point = profile_point_at(profile, &node, node_needs(&node, "point"));
        if (point && point->period == POLL_NEVER)
            node_error(&node, "point", "%s is never polled, so it cannot be tested", point->name);
        conditions.items[i] = load_condition(&node, point);
        node_finish(&node);
    }
    return conditions;
}

struct profile *profile_load(json_t *document, const char *file, struct report *report)
{
    static const char *const protocols[] = {"modbus", "can", "serial7e", NULL};
    size_t mistakes = report->count;
    struct profile *profile = memory_new(1, sizeof *profile);
    profile->document = document;
    profile->geometry = (struct geometry){NAN, NAN, NAN};

    struct node root = node_root(document, file, PROFILE_VERSION, report);
    profile->description = node_text(&root, "description", NULL);
    profile->protocol = node_choice(&root, node_needs(&root, "protocol"), protocols, 0);
    profile->period = node_milliseconds(&root, "poll_ms", 1, POLL_MS_MAX, SECOND);
    options_check(&root);
    load_protocol(profile, &root);
    geometry_load(&profile->geometry, &root);
    /* Without its frames, every signal would be a mistake too. */
    if (profile->protocol == PROTOCOL_CAN && profile->frame_count == 0 && report->count > mistakes)
        root.json = NULL;
    points_load(profile, &root);
    profile->identity = conditions_load(profile, &root, "identity");
    /* Roles first: they mark the points of a drive, which actions inherit. */
    roles_load(profile, &root);
    actions_load(profile, &root);
    node_finish(&root);

    if (report->count == mistakes)
        return profile;
    profile_destroy(profile);
    return NULL;
}

static void free_roles(struct roles *roles)
{
    for (size_t i = 0; i < roles->fault_count; i++)
        free(roles->faults[i].when.items);
    free(roles->faults);
    free(roles->at_rest.items);
    free(roles->setup.when.items);
    sequence_free(&roles->setup.writes);
    free(roles->enable.when.items);
    sequence_free(&roles->enable.writes);
    sequence_free(&roles->cutoff);
    sequence_free(&roles->park);
    sequence_free(&roles->reset);
    sequence_free(&roles->estop);
    sequence_free(&roles->stop);
    sequence_free(&roles->drive);
}

void profile_destroy(struct profile *profile)
{
    if (!profile)
        return;
    for (size_t i = 0; i < profile->action_count; i++) {
        free(profile->actions[i].list.fields);
        free(profile->actions[i].parameters);
        sequence_free(&profile->actions[i].writes);
    }
    free(profile->actions);
    free_roles(&profile->roles);
    free(profile->identity.items);
    free(profile->points);
    free(profile->frames);
    json_decref(profile->frame_index);
    json_decref(profile->point_index);
    json_decref(profile->document);
    free(profile);
}

const struct point *profile_point(const struct profile *profile, const char *name)
{
    const json_t *place = json_object_get(profile->point_index, name);
    return place ? &profile->points[json_integer_value(place)] : NULL;
}

const struct action *profile_action(const struct profile *profile, const char *name)
{
    for (size_t i = 0; i < profile->action_count; i++)
        if (strcmp(profile->actions[i].name, name) == 0)
            return &profile->actions[i];
    return NULL;
}

const struct point *profile_point_at(const struct profile *profile, struct node *node,
                                     const char *key)
{
    const char *name = node_text(node, key, NULL);
    const struct point *point = profile_point(profile, name);
    if (point || !name)
        return point;
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; profile->points && i < profile->point_count && !report_is_full(node->report);
         i++)
        suggestion_consider(&suggestion, profile->points[i].name);
    node_error(node, key, "unknown point \"%.64s\"%s", name, suggestion_text(&suggestion));
    return NULL;
}

bool profile_can_drive(const struct profile *profile)
{
    return profile->roles.drive.count > 0;
}

bool profile_can_stop(const struct profile *profile)
{
    return profile->roles.stop.count > 0;
}

const struct point *profile_battery_point(const struct profile *profile)
{
    const struct roles *roles = &profile->roles;
    return roles->battery_curve.count ? roles->battery_voltage.point : roles->battery_percent.point;
}

const struct point *profile_complete_frames(const struct profile *profile, struct sequence *writes)
{
    for (size_t i = 0; i < writes->count && profile->protocol == PROTOCOL_CAN; i++) {
        struct write *write = &writes->items[i];
        for (size_t j = 0; j < profile->point_count; j++)
            if (span_contains(write->span, profile->points[j].span) &&
                !writes_touch(&(struct sequence){write, 1}, &profile->points[j]))
                return &profile->points[j];
        memset(write->mask, 0xFF, span_bytes(write->span));
    }
    return NULL;
}
