#include "schema/model/condition.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "platform/text.h"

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
