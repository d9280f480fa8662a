#include "tools/ctl/terminal/format.h"

#include "schema/json/suggestion.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

struct short_text format_value(const json_t *value)
{
    if (json_is_integer(value))
        return short_text_format("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return short_text_format("%.15g", json_real_value(value));
    if (json_is_boolean(value))
        return short_text_format("%s", json_is_true(value) ? "true" : "false");
    return short_text_format("%s", json_is_string(value) ? json_string_value(value) : "-");
}

struct short_text format_exact(const json_t *value)
{
    char *text = serialize_compact(value);
    struct short_text result = short_text_format("%s", text);
    free(text);
    return result;
}

struct short_text format_fixed(const json_t *object, const char *key, int decimals)
{
    double number = member_number(object, key, NAN);
    if (isnan(number))
        return short_text_format("-");
    bool rounds_to_zero = fabs(number) * pow(10, decimals) < 0.5;
    return short_text_format("%.*f", decimals, rounds_to_zero ? 0.0 : number);
}

struct short_text format_quantity(const json_t *value, const json_t *description)
{
    const char *name = NULL;
    const json_t *number = NULL;
    json_object_foreach (json_object_get(description, "enum"), name, number) {
        if (json_is_number(value) && json_number_value(number) == json_number_value(value))
            return short_text_format("%s (%s)", name, format_value(value).text);
    }
    const char *unit = member_text(description, "unit", "");
    return short_text_format("%s%s%s", format_value(value).text, *unit ? " " : "", unit);
}

struct short_text format_point(const char *name, const json_t *value, const json_t *bad,
                               const json_t *device)
{
    if (json_is_null(value))
        return short_text_format("- (%s)", member_text(bad, name, "unknown"));
    return format_quantity(value, json_object_get(json_object_get(device, "points"), name));
}

struct short_text format_time(const json_t *message)
{
    json_int_t ms = json_integer_value(json_object_get(message, "ts"));
    time_t seconds = (time_t)(ms / 1000);
    struct tm local;
    if (ms <= 0 || !localtime_r(&seconds, &local))
        return short_text_format("--:--:--.---");
    return short_text_format("%02d:%02d:%02d.%03d", local.tm_hour, local.tm_min, local.tm_sec,
                             (int)(ms % 1000));
}

struct short_text format_date(const json_t *message)
{
    time_t seconds = (time_t)(json_integer_value(json_object_get(message, "ts")) / 1000);
    struct tm local;
    if (seconds <= 0 || !localtime_r(&seconds, &local))
        return short_text_format("-");
    struct short_text date;
    if (!strftime(date.text, sizeof date.text, "%F %T", &local))
        return short_text_format("-");
    return date;
}

struct short_text format_causes(const json_t *state)
{
    struct short_text names = {""};
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        short_text_add_item(&names, member_text(cause, "name", "?"));
    return names;
}

struct short_text format_suggestion(const char *typed, json_t *known)
{
    struct suggestion suggestion = {.typed = typed};
    for (void *at = json_object_iter(known); at; at = json_object_iter_next(known, at))
        suggestion_consider(&suggestion, json_object_iter_key(at));
    return short_text_format("%s", suggestion_text(&suggestion));
}
