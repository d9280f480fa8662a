#include "schema/profile/conditions.h"

#include <float.h>

#include "platform/memory.h"
#include "schema/profile/point_keys.h"

static const char *const keys[] = {
    [COMPARE_ABOVE] = "above", [COMPARE_BELOW] = "below", [COMPARE_EQUALS] = "equals"};

static double load_bool(struct node *node, const char *key)
{
    if (json_is_integer(node_get(node, key)))
        return (double)node_integer(node, key, 0, 1, 0);
    return node_bool(node, key, false);
}

/* A number, or a name from the point's enum. */
static double load_number(struct node *node, const char *key, const struct point *point)
{
    const json_t *json = node_get(node, key);
    const json_t *code = json_object_get(point->names, json_string_value(json));
    if (code)
        return json_number_value(code);
    if (point->names && node_is_word(json)) {
        node_error(node, key, "%s has no value named \"%.64s\"", point->name,
                   json_string_value(json));
        return 0;
    }
    return node_number(node, key, -DBL_MAX, DBL_MAX, 0);
}

static void load_operand(struct node *node, struct condition *condition)
{
    const struct point *point = condition->point;
    const char *key = keys[condition->comparison];
    if (point_is_number(point))
        condition->number = load_number(node, key, point);
    else if (condition->comparison != COMPARE_EQUALS)
        node_error(node, key, "%s is a %s: use \"equals\"", point->name, point->type);
    else if (point->kind == POINT_STRING)
        condition->text = node_text(node, key, "");
    else
        condition->number = load_bool(node, key);
}

struct condition condition_load(struct node *node, const struct point *point)
{
    struct condition condition = {.point = point};
    int given = 0;
    for (enum comparison comparison = COMPARE_ABOVE; comparison <= COMPARE_EQUALS; comparison++) {
        if (node_get(node, keys[comparison])) {
            condition.comparison = comparison;
            given++;
        }
    }
    if (given != 1 && node->json)
        node_error(node, NULL, "needs exactly one of \"above\", \"below\" and \"equals\"");
    else if (point)
        load_operand(node, &condition);
    return condition;
}

static struct condition load_list_entry(struct node *node, const struct point *point)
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
        const struct point *point =
            point_load_reference(profile, &node, node_needs(&node, "point"));
        if (point && point->period == POLL_NEVER)
            node_error(&node, "point", "%s is never polled, so it cannot be tested", point->name);
        conditions.items[i] = load_list_entry(&node, point);
        node_finish(&node);
    }
    return conditions;
}
