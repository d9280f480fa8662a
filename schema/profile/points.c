/* The "points" section of a profile. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile/parts.h"

#define ENUM_NAMES_MAX 1024

void point_refuse_key(struct node *node, const char *key, const struct point *point)
{
    if (node_get(node, key))
        node_error(node, key, "does not apply to a %s in the table %s", point->type,
                   table_name(point->span.table));
}

/* Integers of over 53 bits are left unbounded here, and checked exactly when encoded. */
static void set_type_range(struct point *point)
{
    if (point->kind == POINT_FLOAT || point->field.bits > DBL_MANT_DIG || point->counter)
        return;
    uint64_t mask = field_mask(&point->field);
    double highest = (double)(point->kind == POINT_SIGNED ? mask >> 1 : mask);
    double a = point_scale(point, point->kind == POINT_SIGNED ? -highest - 1 : 0);
    double b = point_scale(point, highest);
    point->min = fmin(a, b);
    point->max = fmax(a, b);
}

static void load_range(struct node *node, struct point *point)
{
    point->scale = node_number(node, "scale", -1e18, 1e18, 1);
    point->offset = node_number(node, "offset", -1e18, 1e18, 0);
    if (fabs(point->scale) < 1e-18) {
        node_error(node, "scale", "must not be 0");
        point->scale = 1;
    }
    set_type_range(point);
    point->min = fmax(point->min, node_number(node, "min", -DBL_MAX, DBL_MAX, point->min));
    point->max = fmin(point->max, node_number(node, "max", -DBL_MAX, DBL_MAX, point->max));
    if (point->min > point->max)
        node_error(node, NULL, "no %s lies between \"min\" and \"max\"", point->type);
}

static void load_enum(struct node *node, struct point *point)
{
    struct node map = node_map(node, "enum", ENUM_NAMES_MAX);
    if (map.json && (point->scale != 1 || point->offset != 0))
        node_error(node, "enum", "cannot be combined with \"scale\" or \"offset\"");
    const char *name;
    json_t *code;
    json_object_foreach (map.json, name, code) {
        int64_t number;
        if (!node_parse_integer(code, &number))
            node_error(&map, name, "must be a whole number");
        else if ((double)number < point->min || (double)number > point->max)
            node_error(&map, name, "%" PRId64 " is outside the point's range", number);
        else
            json_object_set_new(map.json, name, json_integer(number));
    }
    point->names = json_object_size(map.json) > 0 ? map.json : NULL;
}

void point_load_meaning(struct node *node, struct point *point)
{
    static const char *const numeric_keys[] = {"scale", "offset", "min", "max", "enum"};
    point->unit = node_text(node, "unit", NULL);
    point->description = node_text(node, "description", NULL);
    point->scale = 1;
    point->min = -INFINITY;
    point->max = INFINITY;
    if (point->kind == POINT_BOOL || point->kind == POINT_STRING) {
        for (size_t i = 0; i < COUNT_OF(numeric_keys); i++)
            point_refuse_key(node, numeric_keys[i], point);
        return;
    }
    load_range(node, point);
    load_enum(node, point);
}

static void load_no_values(struct node *node, struct point *point)
{
    if (point->kind == POINT_STRING) {
        point_refuse_key(node, "no_value", point);
        return;
    }
    struct node list = node_array(node, "no_value", 0, POINT_NO_VALUES_MAX);
    uint64_t mask = field_mask(&point->field);
    for (size_t i = 0; i < node_count(&list); i++) {
        int64_t code;
        if (node_parse_integer(json_array_get(list.json, i), &code) &&
            (code < 0 ? code >= -(int64_t)(mask >> 1) - 1 : (uint64_t)code <= mask))
            point->no_values[point->no_value_count++] = (uint64_t)code & mask;
        else
            node_error(&list, NULL, "entry %zu must be a whole number that fits the point", i);
    }
}

static void load_counter(struct node *node, struct point *point)
{
    static const char *const counters[] = {"total", "rate", NULL};
    point->counter = node_choice(node, "counter", counters, -1) + COUNTER_TOTAL;
    if (!point->counter)
        return;
    if ((point->kind != POINT_SIGNED && point->kind != POINT_UNSIGNED) || point->writable ||
        point->period >= POLL_ONCE)
        node_error(node, "counter", "needs a read-only integer that is read periodically");
    if (node_get(node, "enum") || node_get(node, "no_value"))
        node_error(node, "counter", "cannot be combined with \"enum\" or \"no_value\"");
}

static void load_point(const struct profile *profile, struct node *node, struct point *point)
{
    if (profile->protocol == PROTOCOL_CAN) {
        signal_load_layout(profile, node, point);
        node_get(node, "multiplexed");
    } else {
        register_load_layout(profile, node, location_load(profile, node), point);
        register_load_access(profile, node, point);
    }
    load_counter(node, point);
    point_load_meaning(node, point);
    load_no_values(node, point);
    point->hazards.sustained = node_bool(node, "sustained", false);
    point->hazards.motion = node_bool(node, "motion", false) || point->hazards.sustained;
    point->hazards.protected = node_bool(node, "protected", false);
    point->hazards.drive = node_bool(node, "drive", false);
    node_finish(node);
}

/* `b` starts no earlier than `a`. */
static bool share_bits(const struct point *a, const struct point *b)
{
    uint8_t a_mask[2 * SPAN_BYTES_MAX] = {0};
    uint8_t b_mask[SPAN_BYTES_MAX] = {0};
    point_mark(a, a_mask);
    point_mark(b, b_mask);
    size_t offset = span_offset(a->span, b->span);
    for (size_t i = 0; i < span_bytes(b->span); i++)
        if (a_mask[offset + i] & b_mask[i])
            return true;
    return false;
}

static int by_address(const void *a, const void *b)
{
    return span_compare(((const struct point *)a)->span, ((const struct point *)b)->span);
}

static void check_pair(const struct point *a, const struct point *b, const struct node *map)
{
    bool two_views = a->counter && b->counter;
    if (!two_views && share_bits(a, b))
        node_error(map, b->name, "overlaps the point \"%s\"", a->name);
    /* A second reader would take counts that the first never sees. */
    else if ((a->counter || b->counter) && (a->period != b->period || a->streamed != b->streamed))
        node_error(map, b->name,
                   "shares a counter's register with \"%s\", so both must be read alike", a->name);
}

static void check_overlaps(struct point *points, size_t count, const struct node *map)
{
    qsort(points, count, sizeof *points, by_address);
    for (size_t i = 0; i < count && !report_is_full(map->report); i++)
        for (size_t j = i + 1; j < count && span_overlaps(points[i].span, points[j].span); j++)
            check_pair(&points[i], &points[j], map);
}

void points_load(struct profile *profile, struct node *root)
{
    struct node map = node_map(root, node_needs(root, "points"), PROFILE_POINTS_MAX);
    profile->points = memory_new(json_object_size(map.json), sizeof(struct point));
    profile->point_index = json_object();
    /* A mistaken point has a made-up address, which must not be reported as an overlap too. */
    struct point *sound = memory_new(json_object_size(map.json), sizeof(struct point));
    size_t sound_count = 0;
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        size_t mistakes = root->report->count;
        json_object_set_new(profile->point_index, name,
                            json_integer((json_int_t)profile->point_count));
        struct point *point = &profile->points[profile->point_count++];
        struct node node = node_entry(&map, name);
        point->name = name;
        load_point(profile, &node, point);
        if (root->report->count == mistakes)
            sound[sound_count++] = *point;
    }
    /* Until signals are on their pages, those of a multiplexed frame would all seem to overlap. */
    if (profile->protocol == PROTOCOL_CAN) {
        size_t mistakes = root->report->count;
        bool all_sound = sound_count == profile->point_count;
        if (all_sound)
            signals_page(profile, &map);
        sound_count = all_sound && root->report->count == mistakes ? sound_count : 0;
        memcpy(sound, profile->points, sound_count * sizeof *sound);
    }
    check_overlaps(sound, sound_count, &map);
    free(sound);
}
