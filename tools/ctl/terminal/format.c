#include "tools/ctl/terminal/format.h"

#include "platform/text.h"
#include "schema/json/suggestion.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"
#include "tools/ctl/terminal/output.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

PRINTF_LIKE(1) static struct short_text short_text_format(const char *format, ...)
{
    struct short_text words;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(words.text, sizeof words.text, format, arguments);
    va_end(arguments);
    return words;
}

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
    struct short_text words = short_text_format("%s", text);
    free(text);
    return words;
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
    struct short_text words;
    if (seconds <= 0 || !localtime_r(&seconds, &local) ||
        !strftime(words.text, sizeof words.text, "%F %T", &local))
        return short_text_format("-");
    return words;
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

const char *state_blocking_cause(const json_t *state)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_is_true(cause, "blocks_motion"))
            return member_text(cause, "name", "?");
    return NULL;
}

bool state_has_cause(const json_t *state, const char *name)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_equals(cause, "name", name))
            return true;
    return false;
}

const char *event_source(const json_t *cause)
{
    const char *source = member_text(cause, "source", "");
    return *source ? source : "an unnamed sender";
}

struct short_text format_suggestion(const char *typed, json_t *known)
{
    struct suggestion suggestion = {.typed = typed};
    for (void *at = json_object_iter(known); at; at = json_object_iter_next(known, at))
        suggestion_consider(&suggestion, json_object_iter_key(at));
    return short_text_format("%s", suggestion_text(&suggestion));
}

void short_text_add_item(struct short_text *list, const char *item)
{
    static const char more[] = ", ...";
    size_t used = strlen(list->text);
    size_t room = sizeof list->text - used;
    if (strlen(", ") + strlen(item) + sizeof more <= room)
        text_format(list->text + used, room, "%s%s", used ? ", " : "", item);
    else if (!strstr(list->text, more))
        text_copy(list->text + used, room, more);
}

struct short_text short_text_of_keys(json_t *object)
{
    struct short_text keys = {""};
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        short_text_add_item(&keys, json_object_iter_key(at));
    return keys;
}
