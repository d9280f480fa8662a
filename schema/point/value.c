#include "schema/point/value.h"

#include <inttypes.h>

#include "platform/text.h"

const char *quality_name(enum quality quality)
{
    static const char *const names[] = {
        [QUALITY_GOOD] = "good",
        [QUALITY_UNREAD] = "unread",
        [QUALITY_STALE] = "stale",
        [QUALITY_OFFLINE] = "offline",
        [QUALITY_DEVICE_ERROR] = "device_error",
        [QUALITY_WRONG_IDENTITY] = "wrong_identity",
        [QUALITY_NO_VALUE] = "no_value",
        [QUALITY_NOT_FINITE] = "not_finite",
        [QUALITY_OUT_OF_RANGE] = "out_of_range",
    };
    return names[quality];
}

void value_set_real(struct value *value, double number)
{
    value->kind = VALUE_REAL;
    value->number = number;
}

void value_set_integer(struct value *value, bool negative, uint64_t magnitude)
{
    value->kind = VALUE_INTEGER;
    value->number = negative ? -(double)magnitude : (double)magnitude;
    value->magnitude = magnitude;
}

void value_set_signed(struct value *value, int64_t integer)
{
    if (integer < 0)
        value_set_integer(value, true, 0 - (uint64_t)integer);
    else
        value_set_integer(value, false, (uint64_t)integer);
}

json_t *value_to_json(const struct value *value)
{
    if (value->kind == VALUE_BOOL)
        return json_boolean(value->number != 0);
    if (value->kind == VALUE_REAL)
        return json_real(value->number);
    if (value->kind == VALUE_TEXT)
        return json_string(value->text);
    if (value->number < 0)
        return json_integer((json_int_t)(0 - value->magnitude));
    if (value->magnitude > INT64_MAX)
        return json_sprintf("%" PRIu64, value->magnitude);
    return json_integer((json_int_t)value->magnitude);
}

bool value_from_json(struct value *value, const json_t *json)
{
    if (json_is_boolean(json)) {
        value->kind = VALUE_BOOL;
        value->number = json_is_true(json);
    } else if (json_is_integer(json)) {
        value_set_signed(value, json_integer_value(json));
    } else if (json_is_real(json)) {
        value_set_real(value, json_real_value(json));
    } else if (json_is_string(json) && json_string_length(json) < sizeof value->text) {
        value->kind = VALUE_TEXT;
        text_copy(value->text, sizeof value->text, json_string_value(json));
    } else {
        return false;
    }
    return true;
}

void value_format(const struct value *value, char *out, size_t size)
{
    if (value->kind == VALUE_BOOL)
        text_copy(out, size, value->number != 0 ? "true" : "false");
    else if (value->kind == VALUE_REAL)
        text_format(out, size, "%.10g", value->number);
    else if (value->kind == VALUE_TEXT)
        text_format(out, size, "\"%s\"", value->text);
    else
        text_format(out, size, "%s%" PRIu64, value->number < 0 ? "-" : "", value->magnitude);
}
