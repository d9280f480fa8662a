#include "tools/ctl/terminal/format.h"

#include "platform/text.h"
#include "schema/json/suggestion.h"
#include "tools/client/json_member.h"
#include "tools/client/serialize.h"
#include "tools/ctl/terminal/output.h"

#include <math.h>
#include <stdlib.h>
#include <time.h>

PRINTF_LIKE(1) static struct words words_of(const char *format, ...)
{
    struct words words;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(words.text, sizeof words.text, format, arguments);
    va_end(arguments);
    return words;
}

struct words format_value(const json_t *value)
{
    if (json_is_integer(value))
        return words_of("%" JSON_INTEGER_FORMAT, json_integer_value(value));
    if (json_is_real(value))
        return words_of("%.15g", json_real_value(value));
    if (json_is_boolean(value))
        return words_of("%s", json_is_true(value) ? "true" : "false");
    return words_of("%s", json_is_string(value) ? json_string_value(value) : "-");
}

struct words format_exact(const json_t *value)
{
    char *text = dump_compact(value);
    struct words words = words_of("%s", text);
    free(text);
    return words;
}

struct words format_fixed(const json_t *object, const char *key, int decimals)
{
    double number = member_number(object, key, NAN);
    if (isnan(number))
        return words_of("-");
    bool rounds_to_zero = fabs(number) * pow(10, decimals) < 0.5;
    return words_of("%.*f", decimals, rounds_to_zero ? 0.0 : number);
}

struct words format_quantity(const json_t *value, const json_t *description)
{
    const char *name = NULL;
    const json_t *number = NULL;
    json_object_foreach (json_object_get(description, "enum"), name, number) {
        if (json_is_number(value) && json_number_value(number) == json_number_value(value))
            return words_of("%s (%s)", name, format_value(value).text);
    }
    const char *unit = member_text(description, "unit", "");
    return words_of("%s%s%s", format_value(value).text, *unit ? " " : "", unit);
}

struct words format_point(const char *name, const json_t *value, const json_t *bad,
                          const json_t *device)
{
    if (json_is_null(value))
        return words_of("- (%s)", member_text(bad, name, "unknown"));
    return format_quantity(value, json_object_get(json_object_get(device, "points"), name));
}

struct words format_time(const json_t *message)
{
    json_int_t ms = json_integer_value(json_object_get(message, "ts"));
    time_t seconds = (time_t)(ms / 1000);
    struct tm local;
    if (ms <= 0 || !localtime_r(&seconds, &local))
        return words_of("--:--:--.---");
    return words_of("%02d:%02d:%02d.%03d", local.tm_hour, local.tm_min, local.tm_sec,
                    (int)(ms % 1000));
}

struct words format_date(const json_t *message)
{
    time_t seconds = (time_t)(json_integer_value(json_object_get(message, "ts")) / 1000);
    struct tm local;
    struct words words;
    if (seconds <= 0 || !localtime_r(&seconds, &local) ||
        !strftime(words.text, sizeof words.text, "%F %T", &local))
        return words_of("-");
    return words;
}

struct words format_causes(const json_t *state)
{
    struct words names = {""};
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        format_add(&names, member_text(cause, "name", "?"));
    return names;
}

const char *format_blocking_cause(const json_t *state)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_is_true(cause, "blocks_motion"))
            return member_text(cause, "name", "?");
    return NULL;
}

bool format_has_cause(const json_t *state, const char *name)
{
    size_t index = 0;
    const json_t *cause = NULL;
    json_array_foreach (json_object_get(state, "errors"), index, cause)
        if (member_equals(cause, "name", name))
            return true;
    return false;
}

const char *format_source(const json_t *cause)
{
    const char *source = member_text(cause, "source", "");
    return *source ? source : "an unnamed sender";
}

struct words format_suggestion(const char *typed, json_t *known)
{
    struct suggestion suggestion = {.typed = typed};
    for (void *at = json_object_iter(known); at; at = json_object_iter_next(known, at))
        suggestion_consider(&suggestion, json_object_iter_key(at));
    return words_of("%s", suggestion_text(&suggestion));
}

void format_add(struct words *list, const char *item)
{
    static const char more[] = ", ...";
    size_t used = strlen(list->text);
    size_t room = sizeof list->text - used;
    if (strlen(", ") + strlen(item) + sizeof more <= room)
        text_format(list->text + used, room, "%s%s", used ? ", " : "", item);
    else if (!strstr(list->text, more))
        text_copy(list->text + used, room, more);
}

struct words format_keys(json_t *object)
{
    struct words keys = {""};
    for (void *at = json_object_iter(object); at; at = json_object_iter_next(object, at))
        format_add(&keys, json_object_iter_key(at));
    return keys;
}
