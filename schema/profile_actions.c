/* The "actions" section of a profile, and the lists of writes that roles share with it. */
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile_parts.h"

#define STEPS_MAX 16
#define STEP_POINTS_MAX 128
#define PARAMETERS_MAX 32

static void load_set(const struct profile *profile, struct node *step, struct sequence *writes)
{
    struct node map = node_map(step, "set", STEP_POINTS_MAX);
    struct assignment assignments[STEP_POINTS_MAX];
    size_t count = 0;
    const char *name;
    json_t *value;
    json_object_foreach (map.json, name, value) {
        const struct point *point = profile_point(profile, name);
        int64_t hex;
        if (!point || !point->writable) {
            node_error(&map, name, point ? "this point is read-only" : "unknown point");
            continue;
        }
        if (point->kind != POINT_STRING && json_is_string(value) && node_parse_integer(value, &hex))
            json_object_set_new(map.json, name, json_integer(hex));
        assignments[count++] = (struct assignment){point, json_object_get(map.json, name)};
    }
    char why[256];
    if (map.json && json_object_size(map.json) == 0)
        node_error(&map, NULL, "sets no point");
    else if (sequence_assign(writes, assignments, count, profile->dialect.max_write, why,
                             sizeof why) != ENCODED)
        node_error(&map, NULL, "%s", why);
}

static void load_words(const struct profile *profile, struct node *step, struct sequence *writes)
{
    struct span span = location_load(profile, step);
    struct node list = node_array(step, node_needs(step, "words"), 1, profile->dialect.max_write);
    span.count = (uint32_t)node_count(&list);
    if (span.table != TABLE_HOLDING || span_end(span) > UINT16_MAX + 1) {
        node_error(step, NULL, "\"words\" must lie within the table holding");
        return;
    }
    struct write *write = sequence_add(writes, span);
    memset(write->mask, 0xFF, span_bytes(span));
    for (size_t i = 0; i < span.count; i++) {
        int64_t word = 0;
        if (!node_parse_integer(json_array_get(list.json, i), &word) || word < INT16_MIN ||
            word > UINT16_MAX)
            node_error(&list, NULL, "entry %zu must be a whole number of 16 bits", i);
        write->data[2 * i] = (uint8_t)((uint64_t)word >> 8);
        write->data[2 * i + 1] = (uint8_t)word;
    }
}

struct sequence writes_load(const struct profile *profile, struct node *parent, const char *key)
{
    struct sequence writes = {0};
    struct node list = node_array(parent, key, 1, STEPS_MAX);
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node step = node_item(&list, i);
        if (node_get(&step, "set"))
            load_set(profile, &step, &writes);
        else if (node_get(&step, "words") || node_get(&step, "address"))
            load_words(profile, &step, &writes);
        else if (step.json)
            node_error(&step, NULL, "a step needs \"set\" or \"words\"");
        nanos wait = node_milliseconds(&step, "wait_ms", 0, 1000, 0);
        if (writes.count > 0)
            writes.items[writes.count - 1].wait = wait;
        node_finish(&step);
    }
    return writes;
}

bool writes_touch(const struct sequence *writes, const struct point *point)
{
    for (size_t i = 0; i < writes->count; i++) {
        const struct write *write = &writes->items[i];
        if (!span_overlaps(write->span, point->span))
            continue;
        if (!span_contains(write->span, point->span))
            return true;
        uint8_t mask[SPAN_BYTES_MAX] = {0};
        point_mark(point, mask);
        const uint8_t *written = write->mask + span_offset(write->span, point->span);
        for (size_t j = 0; j < span_bytes(point->span); j++)
            if (mask[j] & written[j])
                return true;
    }
    return false;
}

static void load_parameter(const struct profile *profile, struct node *node, const char *name,
                           struct action *action)
{
    struct parameter *parameter = &action->parameters[action->parameter_count++];
    size_t mistakes = node->report->count;
    if (node_get(node, "point")) {
        const struct point *model = profile_point_at(profile, node, "point");
        if (model)
            parameter->point = *model;
        parameter->point.description = node_text(node, "description", parameter->point.description);
    } else {
        point_load_encoding(profile, node, &parameter->point);
    }
    parameter->point.name = name;
    parameter->fallback = node_get(node, "default");
    node_finish(node);
    if (node->report->count != mistakes || !node->json)
        return;

    struct write *write = sequence_find(&action->writes, &parameter->point);
    uint8_t *bytes = write ? write_claim(write, &parameter->point) : NULL;
    char why[256];
    if (!bytes)
        node_error(node, NULL, "none of the action's writes covers this parameter");
    else if (parameter->fallback && point_encode_json(&parameter->point, parameter->fallback, bytes,
                                                      why, sizeof why) != ENCODED)
        node_error(node, "default", "%s", why);
}

static bool writes_overlap(const struct sequence *a, const struct sequence *b)
{
    for (size_t i = 0; i < a->count; i++)
        for (size_t j = 0; j < b->count; j++)
            if (span_overlaps(a->items[i].span, b->items[j].span))
                return true;
    return false;
}

static void inherit_hazards(const struct profile *profile, struct action *action)
{
    for (size_t i = 0; i < profile->point_count; i++) {
        struct hazards hazards = profile->points[i].hazards;
        if ((hazards.motion || hazards.protected || hazards.drive) &&
            writes_touch(&action->writes, &profile->points[i])) {
            action->hazards.motion |= hazards.motion;
            action->hazards.protected |= hazards.protected;
            action->hazards.drive |= hazards.drive;
        }
    }
    /* A drive's raw words need not be points. */
    const struct roles *roles = &profile->roles;
    const struct sequence *commands[] = {&roles->drive, &roles->stop, &roles->estop, &roles->reset,
                                         &roles->park};
    for (size_t i = 0; i < COUNT_OF(commands) && profile_can_drive(profile); i++)
        action->hazards.drive |= writes_overlap(&action->writes, commands[i]);
}

static void load_action(const struct profile *profile, struct node *node, struct action *action)
{
    action->description = node_text(node, "description", NULL);
    action->hazards.motion = node_bool(node, "motion", false);
    action->hazards.protected = node_bool(node, "protected", false);
    action->stops = node_bool(node, "stops", false);
    action->writes = writes_load(profile, node, node_needs(node, "writes"));

    struct node map = node_map(node, "params", PARAMETERS_MAX);
    action->parameters = memory_new(json_object_size(map.json), sizeof(struct parameter));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct node entry = node_entry(&map, name);
        load_parameter(profile, &entry, name, action);
    }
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
