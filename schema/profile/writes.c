/* The lists of writes that actions and roles are made of. */
#include <string.h>

#include "schema/profile/parts.h"

#define STEPS_MAX 16
#define STEP_POINTS_MAX 128
#define REPEATS_MAX 100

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
    const struct point *missing;
    if (map.json && json_object_size(map.json) == 0)
        node_error(&map, NULL, "sets no point");
    else if (sequence_assign(writes, assignments, count, profile->dialect.max_write, why,
                             sizeof why) != ENCODED)
        node_error(&map, NULL, "%s", why);
    else if ((missing = profile_complete_frames(profile, writes)))
        node_error(&map, NULL, "must also set %s, which is in the same frame", missing->name);
}

static void load_words(const struct profile *profile, struct node *step, struct sequence *writes)
{
    const struct point *at = profile_point_at(profile, step, "at");
    struct span span = !node_get(step, "at") ? location_load(profile, step)
                       : at                  ? at->span
                                             : (struct span){TABLE_HOLDING, 0, 1};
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

static void repeat_step(struct node *step, struct sequence *writes, size_t first)
{
    size_t count = writes->count - first;
    int64_t times = node_integer(step, "repeat", 1, REPEATS_MAX, 1);
    if (times > 1 && count > 1) {
        node_error(step, "repeat", "needs a step that is a single write");
        return;
    }
    for (int64_t i = 1; i < times && count == 1; i++) {
        struct write copy = writes->items[first];
        *sequence_add(writes, copy.span) = copy;
    }
}

struct sequence writes_load(const struct profile *profile, struct node *parent, const char *key)
{
    struct sequence writes = {0};
    struct node list = node_array(parent, key, 1, STEPS_MAX);
    for (size_t i = 0; i < node_count(&list); i++) {
        struct node step = node_item(&list, i);
        size_t first = writes.count;
        if (node_get(&step, "set"))
            load_set(profile, &step, &writes);
        else if (profile->protocol != PROTOCOL_MODBUS)
            node_needs(&step, "set");
        else if (node_get(&step, "words") || node_get(&step, "address"))
            load_words(profile, &step, &writes);
        else if (step.json)
            node_error(&step, NULL, "a step needs \"set\" or \"words\"");
        nanos wait = node_milliseconds(&step, "wait_ms", 0, 1000, 0);
        if (writes.count > 0)
            writes.items[writes.count - 1].wait = wait;
        repeat_step(&step, &writes, first);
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
