/* The "actions" section of a profile. */
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile/parts.h"

#define PARAMETERS_MAX 32
#define LIST_ENTRIES_MAX 1000

/* "word" counts registers from the start of the first write. */
static struct span load_place(const struct profile *profile, struct node *node,
                              const struct sequence *writes)
{
    if (!node_get(node, "word"))
        return location_load(profile, node);
    struct span first = writes->count ? writes->items[0].span : (struct span){TABLE_HOLDING, 0, 1};
    first.address += (uint32_t)node_integer(node, "word", 0, SPAN_BYTES_MAX / 2, 0);
    first.count = 1;
    return first;
}

static void load_parameter(const struct profile *profile, struct node *node, const char *name,
                           struct sequence *writes, struct parameter *parameter)
{
    size_t mistakes = node->report->count;
    if (node_get(node, "point") || profile->protocol == PROTOCOL_CAN) {
        const struct point *model = profile_point_at(profile, node, node_needs(node, "point"));
        if (model)
            parameter->point = *model;
        parameter->point.description = node_text(node, "description", parameter->point.description);
    } else {
        register_load_layout(profile, node, load_place(profile, node, writes), &parameter->point);
        point_load_meaning(node, &parameter->point);
    }
    parameter->point.name = name;
    parameter->default_value = node_get(node, "default");
    node_finish(node);
    if (node->report->count != mistakes || !node->json)
        return;

    struct write *write = sequence_find(writes, &parameter->point);
    uint8_t *bytes = write ? write_claim(write, &parameter->point) : NULL;
    char why[256];
    if (!bytes)
        node_error(node, NULL, "none of the action's writes covers this parameter");
    else if (parameter->default_value &&
             point_encode_json(&parameter->point, parameter->default_value, bytes, why,
                               sizeof why) != ENCODED)
        node_error(node, "default", "%s", why);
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

static void load_list(const struct profile *profile, struct node *node, const char *name,
                      struct list_parameter *list)
{
    if (list->name || profile->protocol != PROTOCOL_MODBUS) {
        node_error(node, "type", "only a Modbus action can have a list, and only one");
        return;
    }
    list->name = name;
    list->description = node_text(node, "description", NULL);
    list->first = location_load(profile, node);
    list->first.count =
        (uint32_t)node_integer(node, node_needs(node, "words"), 1, profile->dialect.max_write, 1);
    list->max_entries = (size_t)node_integer(node, node_needs(node, "max"), 1, LIST_ENTRIES_MAX, 1);
    if (list->first.table != TABLE_HOLDING ||
        list->first.address + list->max_entries * list->first.count > UINT16_MAX + 1)
        node_error(node, NULL, "a list must lie within the table holding");
    list->room = profile_point_at(profile, node, "room");
    if (list->room &&
        (!list->room->readable || list->room->counter || list->room->kind == POINT_STRING))
        node_error(node, "room", "must be a number that can be read, and no counter");
    load_fields(profile, node, list);
    node_finish(node);
}

static bool writes_overlap(const struct sequence *a, const struct sequence *b)
{
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = 0; j < b->count; j++)
            if (span_overlaps(a->items[i].span, b->items[j].span))
                return true;
    return false;
}

static bool list_overlaps(const struct action *action, struct span span)
{
    struct span list = action->list.first;
    list.count *= (uint32_t)action->list.max_entries;
    return action->list.name && span_overlaps(list, span);
}

static void inherit_hazards(const struct profile *profile, struct action *action)
{
    for (size_t i = 0; i < profile->point_count; i++) {
        const struct point *point = &profile->points[i];
        struct hazards hazards = point->hazards;
        if ((hazards.motion || hazards.protected || hazards.drive) &&
            (writes_touch(&action->writes, point) || list_overlaps(action, point->span))) {
            action->hazards.motion |= hazards.motion;
            action->hazards.sustained |= hazards.sustained && !action->stops;
            action->hazards.protected |= hazards.protected;
            action->hazards.drive |= hazards.drive;
        }
    }
    action->hazards.motion |=
        writes_overlap(&action->writes, &profile->roles.enable.writes) && !action->stops;
    /* A drive's raw words need not be points. */
    for (size_t i = 0; i < DRIVE_COMMANDS && profile_can_drive(profile); i++) {
        const struct sequence *command = roles_drive_command(&profile->roles, i);
        action->hazards.drive |= writes_overlap(&action->writes, command);
        for (size_t j = 0; j < command->count; j++)
            action->hazards.drive |= list_overlaps(action, command->items[j].span);
    }
}

static void load_action(const struct profile *profile, struct node *node, struct action *action)
{
    action->description = node_text(node, "description", NULL);
    action->hazards.sustained = node_bool(node, "sustained", false);
    action->hazards.motion = node_bool(node, "motion", false) || action->hazards.sustained;
    action->hazards.protected = node_bool(node, "protected", false);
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
