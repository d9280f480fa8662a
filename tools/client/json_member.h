/* Members of a JSON object from the network: any may be missing, or of another type. */
#pragma once

#include <jansson.h>
#include <stdbool.h>
#include <string.h>

/* The text belongs to `object`. */
static inline const char *member_text(const json_t *object, const char *key, const char *fallback)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : fallback;
}

/* An integer or a real. */
static inline double member_number(const json_t *object, const char *key, double fallback)
{
    const json_t *value = json_object_get(object, key);
    return json_is_number(value) ? json_number_value(value) : fallback;
}

/* False for anything but `true`. */
static inline bool member_is_true(const json_t *object, const char *key)
{
    return json_is_true(json_object_get(object, key));
}

/* A member that is missing, or is no string, equals "". */
static inline bool member_equals(const json_t *object, const char *key, const char *text)
{
    return strcmp(member_text(object, key, ""), text) == 0;
}
