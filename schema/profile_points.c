/* The "points" section of a profile. */
#include <float.h>
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile_parts.h"

#define ADDRESS_MAX 65535
#define ENUM_NAMES_MAX 1024

static const char *const table_names[] = {"coil", "discrete", "input", "holding", NULL};
static const char *const type_names[] = {"bool",    "int16",  "uint16", "int32",  "uint32",
                                         "int48",   "uint48", "int64",  "uint64", "float32",
                                         "float64", "string", NULL};
static const struct {
    enum point_kind kind;
    uint8_t size;
} types[] = {
    {POINT_BOOL, 2},     {POINT_SIGNED, 2}, {POINT_UNSIGNED, 2}, {POINT_SIGNED, 4},
    {POINT_UNSIGNED, 4}, {POINT_SIGNED, 6}, {POINT_UNSIGNED, 6}, {POINT_SIGNED, 8},
    {POINT_UNSIGNED, 8}, {POINT_FLOAT, 4},  {POINT_FLOAT, 8},    {POINT_STRING, 2},
};

/* The leading digit of 40001 or 400001 names the table; the rest counts from 1. */
static struct span load_modicon_location(struct node *node)
{
    static const int tables[] = {TABLE_COIL, TABLE_DISCRETE, -1, TABLE_INPUT, TABLE_HOLDING};
    int stated = node_choice(node, "table", table_names, -1);
    int64_t printed = node_integer(node, node_needs(node, "address"), 1, 465536, -1);
    int64_t base = printed >= 100000 || stated == TABLE_COIL ? 100000 : 10000;
    int64_t number = printed % base;
    int table = printed > 0 && printed / base <= 4 ? tables[printed / base] : -1;
    if (table >= 0 && number >= 1 && number <= ADDRESS_MAX + 1 && (stated < 0 || stated == table))
        return (struct span){table, (uint32_t)number - 1, 1};
    if (printed > 0)
        node_error(node, "address", "%" PRId64 " is not a Modicon address%s%s", printed,
                   stated < 0 ? "" : " in the table ", stated < 0 ? "" : table_name(stated));
    return (struct span){TABLE_HOLDING, 0, 1};
}

struct span location_load(const struct profile *profile, struct node *node)
{
    if (profile->dialect.addressing == ADDRESSING_MODICON)
        return load_modicon_location(node);
    int first = profile->dialect.addressing == ADDRESSING_ONE_BASED;
    int table = node_choice(node, node_needs(node, "table"), table_names, TABLE_HOLDING);
    int64_t address =
        node_integer(node, node_needs(node, "address"), first, ADDRESS_MAX + first, first);
    return (struct span){table, (uint32_t)(address - first), 1};
}

static void refuse(struct node *node, const char *key, const struct point *point)
{
    if (node_get(node, key))
        node_error(node, key, "does not apply to a %s in the table %s", point->type,
                   table_name(point->span.table));
}

static void load_bit_field(struct node *node, struct point *point)
{
    struct field *field = &point->field;
    int width = field->bits;
    if (node_get(node, "bit") || node_get(node, "bits")) {
        field->bit = (uint8_t)node_integer(node, node_needs(node, "bit"), 0, width - 1, 0);
        int widest = point->kind == POINT_BOOL ? 1 : width - field->bit;
        field->bits = (uint8_t)node_integer(node, "bits", 1, widest, 1);
    }
}

static void load_layout(const struct profile *profile, struct node *node, struct point *point)
{
    point->span = location_load(profile, node);
    bool is_bit = table_holds_bits(point->span.table);
    int type = node_choice(node, node_needs(node, "type"), type_names, is_bit ? 0 : 1);
    if (is_bit && types[type].kind != POINT_BOOL) {
        node_error(node, "type", "the table %s holds only bool", table_name(point->span.table));
        type = 0;
    }
    point->type = type_names[type];
    point->kind = types[type].kind;
    uint8_t size = types[type].size;
    if (point->kind == POINT_STRING)
        size = (uint8_t)(2 * node_integer(node, node_needs(node, "registers"), 1, 123, 1));
    else
        refuse(node, "registers", point);
    point->span.count = size / 2U;
    if (span_end(point->span) > ADDRESS_MAX + 1)
        node_error(node, "address", "the value runs past the last address");

    int order = node_choice(node, "order", byte_order_names, (int)profile->dialect.order);
    point->field = is_bit ? (struct field){order, 1, 0, 1}
                          : (struct field){order, size, 0, size > 8 ? 0 : (uint8_t)(8 * size)};
    if (is_bit || point->kind == POINT_FLOAT || point->kind == POINT_STRING) {
        refuse(node, "bit", point);
        refuse(node, "bits", point);
    } else {
        load_bit_field(node, point);
    }
}

/* Integers of over 53 bits are left unbounded here, and checked exactly when encoded. */
static void set_type_range(struct point *point)
{
    if (point->kind == POINT_FLOAT || point->field.bits > DBL_MANT_DIG)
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

void point_load_encoding(const struct profile *profile, struct node *node, struct point *point)
{
    static const char *const numeric_keys[] = {"scale", "offset", "min", "max", "enum"};
    load_layout(profile, node, point);
    point->unit = node_text(node, "unit", NULL);
    point->description = node_text(node, "description", NULL);
    point->scale = 1;
    point->min = -INFINITY;
    point->max = INFINITY;
    if (point->kind == POINT_BOOL || point->kind == POINT_STRING) {
        for (size_t i = 0; i < COUNT_OF(numeric_keys); i++)
            refuse(node, numeric_keys[i], point);
        return;
    }
    load_range(node, point);
    load_enum(node, point);
}

static void load_no_values(struct node *node, struct point *point)
{
    if (point->kind == POINT_STRING) {
        refuse(node, "no_value", point);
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

static nanos load_period(struct node *node)
{
    static const char *const words[] = {"once", "never", NULL};
    const json_t *json = node_get(node, "poll_ms");
    if (json_is_string(json) && !node_parse_integer(json, &(int64_t){0}))
        return node_choice(node, "poll_ms", words, 0) == 0 ? POLL_ONCE : POLL_NEVER;
    return node_milliseconds(node, "poll_ms", 1, POLL_MS_MAX, 0);
}

static void load_access(const struct dialect *dialect, struct node *node, struct point *point)
{
    enum {
        READ,
        WRITE,
        READ_WRITE
    };
    static const char *const accesses[] = {"read", "write", "read-write", NULL};
    int access = node_choice(node, "access", accesses, READ);
    point->readable = access != WRITE;
    point->writable = access != READ;
    point->period = load_period(node);
    if (!point->readable) {
        if (node_get(node, "poll_ms") && point->period != POLL_NEVER)
            node_error(node, "poll_ms", "a write-only point cannot be polled");
        point->period = POLL_NEVER;
    }
    if (point->writable && !table_is_writable(point->span.table))
        node_error(node, "access", "the table %s cannot be written", table_name(point->span.table));
    if (point->readable && point->span.count > dialect->max_read)
        node_error(node, NULL, "is longer than \"max_read\", and a value is never split");
    if (point->writable && point->span.count > dialect->max_write)
        node_error(node, NULL, "is longer than \"max_write\", and a value is never split");
}

static void load_point(const struct profile *profile, struct node *node, struct point *point)
{
    point_load_encoding(profile, node, point);
    load_no_values(node, point);
    load_access(&profile->dialect, node, point);
    point->hazards.motion = node_bool(node, "motion", false);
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

static void check_overlaps(struct point *points, size_t count, const struct node *map)
{
    qsort(points, count, sizeof *points, by_address);
    for (size_t i = 0; i < count && !report_is_full(map->report); i++)
        for (size_t j = i + 1; j < count && span_overlaps(points[i].span, points[j].span); j++)
            if (share_bits(&points[i], &points[j]))
                node_error(map, points[j].name, "overlaps the point \"%s\"", points[i].name);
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
    check_overlaps(sound, sound_count, &map);
    free(sound);
}
