#include "schema/model/condition.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "platform/text.h"

static const char *const keys[] = {"above", "below", "equals"};

static void load_operand(struct node *node, struct condition *condition)
{
    const struct point *point = condition->point;
    const char *key = keys[condition->comparison];
    const json_t *json = node_get(node, key);
    const json_t *code = json_object_get(point->names, json_string_value(json));
    bool unordered = point->kind == POINT_STRING || point->kind == POINT_BOOL;
    if (unordered && condition->comparison != COMPARE_EQUALS)
        node_error(node, key, "%s is a %s: use \"equals\"", point->name, point->type);
    else if (point->kind == POINT_STRING)
        condition->text = node_text(node, key, "");
    else if (point->kind == POINT_BOOL && !json_is_integer(json))
        condition->number = node_bool(node, key, false);
    else if (point->kind == POINT_BOOL)
        condition->number = (double)node_integer(node, key, 0, 1, 0);
    else if (code)
        condition->number = json_number_value(code);
    else if (point->names && json_is_string(json) && !node_parse_integer(json, &(int64_t){0}))
        node_error(node, key, "%s has no value named \"%.64s\"", point->name,
                   json_string_value(json));
    else
        condition->number = node_number(node, key, -DBL_MAX, DBL_MAX, 0);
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

/* Bytes that are not UTF-8 have become '?'. A character or two can be chance. */
static bool is_printable(const char *text)
{
    for (const char *next = text; *next; next++)
        if (*next < ' ' || *next > '~' || *next == '?')
            return false;
    return strlen(text) >= 3;
}

static bool compares(const struct condition *condition, const struct value *value)
{
    if (condition->comparison == COMPARE_PRINTABLE)
        return is_printable(value->text);
    if (condition->text)
        return strcmp(condition->text, value->text) == 0;
    if (condition->comparison == COMPARE_ABOVE)
        return value->number > condition->number;
    if (condition->comparison == COMPARE_BELOW)
        return value->number < condition->number;
    /* Scaling may cost the last digit. */
    return fabs(value->number - condition->number) <= 4 * DBL_EPSILON * fabs(condition->number);
}

bool condition_holds(const struct condition *condition, const struct value *value)
{
    return compares(condition, value) != condition->negated;
}

void condition_format(const struct condition *condition, char *out, size_t size)
{
    static const char *const relations[] = {"above ", "below ", ""};
    const struct point *point = condition->point;
    const char *verb = condition->negated ? "is not" : "is";
    if (condition->comparison == COMPARE_PRINTABLE)
        text_format(out, size, "%s %s readable text", point->name, verb);
    else if (condition->text)
        text_format(out, size, "%s %s \"%s\"", point->name, verb, condition->text);
    else
        text_format(out, size, "%s %s %s%.10g%s%s", point->name, verb,
                    relations[condition->comparison], condition->number, point->unit ? " " : "",
                    point->unit ? point->unit : "");
}
