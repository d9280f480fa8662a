#include "schema/profile/actions.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile/point_keys.h"
#include "schema/profile/protocol.h"
#include "schema/profile/roles.h"
#include "schema/profile/writes.h"

#define PARAMETERS_MAX 32

/* Marks the parameter's bits in the write that covers it, and fills in its default. */
static void place_parameter(struct node *node, const struct parameter *parameter,
                            struct sequence *writes)
{
    struct write *write = sequence_find(writes, &parameter->point);
    if (!write) {
        node_error(node, NULL, "none of the action's writes covers this parameter");
        return;
    }
    uint8_t *bytes = write_claim(write, &parameter->point);
    if (!parameter->default_value)
        return;
    char why[256];
    if (point_encode_json(&parameter->point, parameter->default_value, bytes, why, sizeof why) !=
        ENCODED)
        node_error(node, "default", "%s", why);
}

static void load_parameter(const struct profile *profile, struct node *node, const char *name,
                           struct sequence *writes, struct parameter *parameter)
{
    size_t mistakes = node->report->count;
    if (node_get(node, "point") || !profile->protocol->load_parameter) {
        const struct point *named = point_load_reference(profile, node, node_needs(node, "point"));
        if (named)
            parameter->point = *named;
        parameter->point.description = node_text(node, "description", parameter->point.description);
    } else {
        profile->protocol->load_parameter(profile, node, writes, &parameter->point);
        point_load_conversion(node, &parameter->point);
    }
    parameter->point.name = name;
    parameter->default_value = node_get(node, "default");
    node_finish(node);
    if (node->json && node->report->count == mistakes)
        place_parameter(node, parameter, writes);
}

static void load_fields(const struct profile *profile, struct node *node,
                        struct list_parameter *list)
{
    struct node map = node_map(node, node_needs(node, "fields"), PARAMETERS_MAX);
    struct write entry = {.span = list->first};
    list->fields = memory_new(json_object_size(map.json), sizeof(struct parameter));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct node field = node_entry(&map, name);
        load_parameter(profile, &field, name, &(struct sequence){&entry, 1},
                       &list->fields[list->field_count++]);
    }
}

static void load_room(const struct profile *profile, struct node *node, struct list_parameter *list)
{
    const struct point *room = list->room = point_load_reference(profile, node, "room");
    if (!room)
        return;
    if (!room->readable || room->counter || room->kind == POINT_STRING)
        node_error(node, "room", "must be a number that can be read, and no counter");
}

static void load_list(const struct profile *profile, struct node *node, const char *name,
                      struct list_parameter *list)
{
    if (list->name || !profile->protocol->load_list) {
        node_error(node, "type", "only a Modbus action can have a list, and only one");
        return;
    }
    list->name = name;
    list->description = node_text(node, "description", NULL);
    profile->protocol->load_list(profile, node, list);
    load_room(profile, node, list);
    load_fields(profile, node, list);
    node_finish(node);
}

static bool writes_overlap(const struct sequence *a, const struct sequence *b)
{
    for (size_t i = 0; i < b->count; i++)
        if (sequence_overlaps(a, b->items[i].span))
            return true;
    return false;
}

/* When the list is as long as it can be. */
static bool list_overlaps(const struct list_parameter *list, struct span span)
{
    if (!list->name)
        return false;
    struct span whole = list->first;
    whole.count *= (uint32_t)list->max_entries;
    return span_overlaps(whole, span);
}

static bool sets_point(const struct action *action, const struct point *point)
{
    return sequence_touches(&action->writes, point) || list_overlaps(&action->list, point->span);
}

/* By address, since a drive's raw words need not be points. */
static bool commands_drive(const struct profile *profile, const struct action *action)
{
    if (!profile_can_drive(profile))
        return false;
    for (size_t i = 0; i < DRIVE_COMMANDS; i++) {
        const struct sequence *command = roles_drive_command(&profile->roles, i);
        for (size_t j = 0; j < command->count; j++) {
            struct span span = command->items[j].span;
            if (sequence_overlaps(&action->writes, span) || list_overlaps(&action->list, span))
                return true;
        }
    }
    return false;
}

static bool is_harmless(struct hazards hazards)
{
    return !hazards.motion && !hazards.protected && !hazards.drive;
}

static void inherit_hazards(const struct profile *profile, struct action *action)
{
    struct hazards *hazards = &action->hazards;
    for (size_t i = 0; i < profile->point_count; i++) {
        const struct point *point = &profile->points[i];
        if (is_harmless(point->hazards) || !sets_point(action, point))
            continue;
        hazards->motion |= point->hazards.motion;
        hazards->sustained |= point->hazards.sustained && !action->stops;
        hazards->protected |= point->hazards.protected;
        hazards->drive |= point->hazards.drive;
    }
    if (!action->stops && writes_overlap(&action->writes, &profile->roles.enable.writes))
        hazards->motion = true;
    if (commands_drive(profile, action))
        hazards->drive = true;
}

static void load_action(const struct profile *profile, struct node *node, struct action *action)
{
    action->description = node_text(node, "description", NULL);
    action->hazards = hazards_load(node);
    action->stops = node_bool(node, "stops", false);
    action->writes = writes_load(profile, node, "writes");

    struct node map = node_map(node, "params", PARAMETERS_MAX);
    action->parameters = memory_new(json_object_size(map.json), sizeof(struct parameter));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct node entry = node_entry(&map, name);
        const char *type = json_string_value(node_get(&entry, "type"));
        if (type && strcmp(type, "list") == 0)
            load_list(profile, &entry, name, &action->list);
        else
            load_parameter(profile, &entry, name, &action->writes,
                           &action->parameters[action->parameter_count++]);
    }
    if (!action->list.name)
        node_needs(node, "writes");
    if (action->hazards.sustained && !profile_can_stop(profile))
        node_error(node, "sustained", "needs the role \"stop\", which is what ends it");
    inherit_hazards(profile, action);
    node_finish(node);
}

void actions_load(struct profile *profile, struct node *root)
{
    struct node map = node_map(root, "actions", PROFILE_ACTIONS_MAX);
    profile->actions = memory_new(json_object_size(map.json), sizeof(struct action));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct action *action = &profile->actions[profile->action_count++];
        struct node node = node_entry(&map, name);
        action->name = name;
        load_action(profile, &node, action);
    }
}
