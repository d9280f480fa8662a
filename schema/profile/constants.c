#include "schema/profile/constants.h"

#include <math.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"
#include "schema/json/suggestion.h"

#define CONSTANTS_MAX 32
#define FACTORS_MAX 8
/* A double holds every whole number up to here. */
#define VALUE_MAX 1e15

/* ---- Their values ---- */

static double load_value(struct node *node, const char *key, const struct constant *constant,
                         double fallback)
{
    double value = node_number(node, key, constant->min, constant->max, NAN);
    if (isnan(value))
        return fallback;
    if (constant->integer && value != floor(value)) {
        node_error(node, key, "%.15g is not a whole number", value);
        return fallback;
    }
    return value;
}

static void declare(struct node *node, struct constant *constant)
{
    constant->description = node_text(node, "description", NULL);
    constant->unit = node_text(node, "unit", NULL);
    constant->integer = node_bool(node, "integer", false);
    constant->min = -VALUE_MAX;
    constant->max = VALUE_MAX;
    constant->min = load_value(node, node_needs(node, "min"), constant, constant->min);
    constant->max = load_value(node, node_needs(node, "max"), constant, constant->max);
    /* The made-up value is as near to 1 as can be, so that it upsets no product. */
    double made_up = fmin(fmax(1, constant->min), constant->max);
    constant->has_default = node_get(node, "default") != NULL;
    constant->value = load_value(node, "default", constant, made_up);
    node_finish(node);
}

void constants_declare(struct profile *profile, struct node *root)
{
    struct node map = node_map(root, "constants", CONSTANTS_MAX);
    profile->constants = memory_new(json_object_size(map.json), sizeof(struct constant));
    const char *name;
    json_t *json;
    json_object_foreach (map.json, name, json) {
        struct constant *constant = &profile->constants[profile->constant_count++];
        struct node node = node_entry(&map, name);
        constant->name = name;
        declare(&node, constant);
    }
}

static void report_missing(const struct node *given, const struct constant *constant)
{
    char hint[256] = "";
    if (constant->unit)
        text_append(hint, sizeof hint, " %s", constant->unit);
    if (constant->description)
        text_append(hint, sizeof hint, " (%s)", constant->description);
    node_error(given, constant->name, "missing; the profile needs a number from %.15g to %.15g%s",
               constant->min, constant->max, hint);
}

void constants_choose(struct profile *profile, struct node *device)
{
    struct node given = node_object(device, "constants");
    for (size_t i = 0; i < profile->constant_count; i++) {
        struct constant *constant = &profile->constants[i];
        if (!constant->has_default && !node_get(&given, constant->name))
            report_missing(&given, constant);
        constant->value = load_value(&given, constant->name, constant, constant->value);
    }
    node_finish(&given);
}

void constants_report_values(const struct profile *profile, const struct node *device)
{
    char values[448] = "";
    for (size_t i = 0; i < profile->constant_count; i++)
        text_append(values, sizeof values, "%s%s = %.15g", i ? ", " : "",
                    profile->constants[i].name, profile->constants[i].value);
    if (values[0])
        node_error(device, "constants", "in case one is the cause: the profile was read with %s",
                   values);
}

/* ---- Products ---- */

/* NULL if there is none, or `name` is NULL. */
static const struct constant *find(const struct profile *profile, const char *name)
{
    for (size_t i = 0; name && i < profile->constant_count; i++)
        if (strcmp(profile->constants[i].name, name) == 0)
            return &profile->constants[i];
    return NULL;
}

/* Reports a mistake to `list`, and then returns 1. */
static double load_factor(const struct profile *profile, const struct node *list, size_t index)
{
    const json_t *json = json_array_get(list->json, index);
    const char *name = json_string_value(json);
    const struct constant *constant = find(profile, name);
    int64_t integer;
    if (constant)
        return constant->value;
    if (node_parse_integer(json, &integer))
        return (double)integer;
    if (json_is_number(json))
        return json_number_value(json);
    if (!name) {
        node_error(list, NULL, "entry %zu must be a number, or the name of a constant", index);
        return 1;
    }
    struct suggestion suggestion = {.typed = name};
    for (size_t i = 0; i < profile->constant_count; i++)
        suggestion_consider(&suggestion, profile->constants[i].name);
    node_error(list, NULL, "unknown constant \"%.64s\"%s", name, suggestion_text(&suggestion));
    return 1;
}

static double load_factors(const struct profile *profile, struct node *node, const char *key)
{
    struct node list = node_array(node, key, 1, FACTORS_MAX);
    double product = 1;
    for (size_t i = 0; i < node_count(&list); i++)
        product *= load_factor(profile, &list, i);
    return product;
}

/* 0.07 * 100 must do where a whole number is wanted, though it is not quite 7. */
static json_t *new_number(double number)
{
    double whole = round(number);
    if (fabs(whole) <= VALUE_MAX && fabs(number - whole) <= 1e-14 * fabs(number))
        return json_integer((json_int_t)whole);
    return json_real(number);
}

static json_t *work_out(const struct profile *profile, struct node *node)
{
    double numerator = load_factors(profile, node, "multiply");
    double denominator = load_factors(profile, node, "divide");
    node_finish(node);
    if (denominator == 0)
        node_error(node, "divide", "cannot divide by 0");
    else if (!isfinite(denominator) || !isfinite(numerator / denominator))
        node_error(node, NULL, "the result is too large");
    else
        return new_number(numerator / denominator);
    return json_null();
}

/*
 * A point may be named "multiply", but nothing that users name has a list for its value. A constant
 * without the brackets counts too, so that the report can ask for them.
 */
static bool are_factors(const struct profile *profile, const json_t *json)
{
    return json_is_array(json) || find(profile, json_string_value(json));
}

static bool is_product(const struct profile *profile, const json_t *json)
{
    return are_factors(profile, json_object_get(json, "multiply")) ||
           are_factors(profile, json_object_get(json, "divide"));
}

static json_t *resolve(const struct profile *profile, struct node *node);

static bool is_container(const json_t *json)
{
    return json_is_object(json) || json_is_array(json);
}

/* The chosen options have been applied already, and no constant depends on another. */
static bool is_passed_over(const struct node *parent, const char *key)
{
    return !parent->path[0] && (strcmp(key, "options") == 0 || strcmp(key, "constants") == 0);
}

static json_t *resolve_members(const struct profile *profile, const struct node *parent)
{
    json_t *copy = NULL;
    const char *key;
    json_t *member;
    json_object_foreach (parent->json, key, member) {
        if (!is_container(member) || is_passed_over(parent, key))
            continue;
        struct node node = node_member(parent, key);
        json_t *resolved = resolve(profile, &node);
        if (!resolved)
            continue;
        if (!copy)
            copy = json_copy(parent->json);
        json_object_set_new(copy, key, resolved);
    }
    return copy;
}

static json_t *resolve_elements(const struct profile *profile, const struct node *list)
{
    json_t *copy = NULL;
    for (size_t i = 0; i < node_count(list); i++) {
        if (!is_container(json_array_get(list->json, i)))
            continue;
        struct node node = node_element(list, i);
        json_t *resolved = resolve(profile, &node);
        if (!resolved)
            continue;
        if (!copy)
            copy = json_copy(list->json);
        json_array_set_new(copy, i, resolved);
    }
    return copy;
}

/* NULL if there is no product in it, so that devices share it. Documents are of bounded depth. */
static json_t *resolve(const struct profile *profile, struct node *node)
{
    if (json_is_array(node->json))
        return resolve_elements(profile, node);
    if (is_product(profile, node->json))
        return work_out(profile, node);
    return resolve_members(profile, node);
}

json_t *constants_resolve(const struct profile *profile, const struct node *root)
{
    json_t *resolved = resolve_members(profile, root);
    return resolved ? resolved : json_incref(root->json);
}
