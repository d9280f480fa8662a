#include "schema/profile/point_keys.h"

#include <float.h>
#include <inttypes.h>
#include <math.h>

#include "platform/memory.h"
#include "schema/json/suggestion.h"

#define ENUM_NAMES_MAX 1024

void point_refuse_key(struct node *node, const char *key, const struct point *point)
{
    if (node_get(node, key))
        node_error(node, key, "does not apply to a %s in the table %s", point->type,
                   table_name(point->span.table));
}

static void set_type_range(struct point *point)
{
    if (point->kind == POINT_FLOAT || point->counter)
        return;
    /* A double cannot hold the ends of a wider one. It is checked exactly when it is encoded. */
    if (point->field.bits > DBL_MANT_DIG)
        return;
    uint64_t mask = field_mask(&point->field);
    double lowest = 0;
    double highest = (double)mask;
    if (point->kind == POINT_SIGNED) {
        highest = (double)(mask >> 1);
        lowest = -highest - 1;
    }
    double a = point_scale(point, lowest);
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
    if (map.json && point_is_scaled(point))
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
    if (json_object_size(map.json) > 0)
        point->names = map.json;
}

void point_load_conversion(struct node *node, struct point *point)
{
    static const char *const numeric_keys[] = {"scale", "offset", "min", "max", "enum"};
    point->unit = node_text(node, "unit", NULL);
    point->description = node_text(node, "description", NULL);
    point->scale = 1;
    point->min = -INFINITY;
    point->max = INFINITY;
    if (!point_is_number(point)) {
        for (size_t i = 0; i < COUNT_OF(numeric_keys); i++)
            point_refuse_key(node, numeric_keys[i], point);
        return;
    }
    load_range(node, point);
    load_enum(node, point);
}

struct hazards hazards_load(struct node *node)
{
    struct hazards hazards = {.sustained = node_bool(node, "sustained", false)};
    hazards.motion = node_bool(node, "motion", false) || hazards.sustained;
    hazards.protected = node_bool(node, "protected", false);
    return hazards;
}

const struct point *point_load_reference(const struct profile *profile, struct node *node,
                                         const char *key)
{
    const char *name = node_text(node, key, NULL);
    if (!name)
        return NULL;
    const struct point *point = profile_point(profile, name);
    if (point)
        return point;
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < profile->point_count && !report_is_full(node->report); i++)
        suggestion_consider(&suggestion, profile->points[i].name);
    node_error(node, key, "unknown point \"%.64s\"%s", name, suggestion_text(&suggestion));
    return NULL;
}
