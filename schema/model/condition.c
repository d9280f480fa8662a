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
    switch (condition->comparison) {
    case COMPARE_PRINTABLE:
        return is_printable(value->text);
    case COMPARE_ABOVE:
        return value->number > condition->number;
    case COMPARE_BELOW:
        return value->number < condition->number;
    default:
        if (condition->text)
            return strcmp(condition->text, value->text) == 0;
        /* Scaling may cost the last digit. */
        return fabs(value->number - condition->number) <= 4 * DBL_EPSILON * fabs(condition->number);
    }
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
    else if (point->unit)
        text_format(out, size, "%s %s %s%.10g %s", point->name, verb,
                    relations[condition->comparison], condition->number, point->unit);
    else
        text_format(out, size, "%s %s %s%.10g", point->name, verb, relations[condition->comparison],
                    condition->number);
}
