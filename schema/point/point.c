#include "schema/point/point.h"

#include <errno.h>
#include <float.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "platform/text.h"

/* A limit that is this close to a whole unit on the wire is meant to be that unit. */
#define UNIT_SLACK 1e-3

/* Anything smaller rounds to a finite float. */
#define FLOAT_LIMIT 0x1.ffffffp127

bool point_is_number(const struct point *point)
{
    return point->kind != POINT_BOOL && point->kind != POINT_STRING;
}

bool point_is_integer(const struct point *point)
{
    return point->kind == POINT_SIGNED || point->kind == POINT_UNSIGNED;
}

bool point_is_periodic(const struct point *point)
{
    return point->period < POLL_ONCE;
}

bool point_is_scaled(const struct point *point)
{
    return point->scale != 1 || point->offset != 0;
}

double point_scale(const struct point *point, double raw)
{
    /* 3 / 10 is the double nearest to 0.3; 3 * 0.1 is not. */
    double divisor = round(1 / point->scale);
    bool divides = fabs(divisor * point->scale - 1) < 1e-15;
    return (divides ? raw / divisor : raw * point->scale) + point->offset;
}

static bool in_range(const struct point *point, double number)
{
    double slack = 1e-12 * fabs(number);
    return number + slack >= point->min && number - slack <= point->max;
}

/* The shortest decimal that is the same float, so that 0.1f is 0.1. */
static double widen(float single)
{
    char digits[24];
    for (int precision = FLT_DIG; precision < FLT_DECIMAL_DIG; precision++) {
        snprintf(digits, sizeof digits, "%.*g", precision, (double)single);
        double decimal = strtod(digits, NULL);
        if (fabs(decimal) < FLOAT_LIMIT && (float)decimal == single)
            return decimal;
    }
    snprintf(digits, sizeof digits, "%.*g", FLT_DECIMAL_DIG, (double)single);
    return strtod(digits, NULL);
}

static double float_from_bits(uint64_t raw, unsigned bits)
{
    if (bits == 32) {
        uint32_t low = (uint32_t)raw;
        float single;
        memcpy(&single, &low, sizeof single);
        return widen(single);
    }
    double number;
    memcpy(&number, &raw, sizeof number);
    return number;
}

static void decode_text(const struct point *point, const uint8_t *bytes, struct value *value)
{
    char text[VALUE_TEXT_SIZE] = "";
    for (size_t i = 0; i < point->field.size; i++)
        text[i] = (char)bytes[field_text_position(&point->field, i)];
    for (size_t length = strlen(text); length > 0 && text[length - 1] == ' '; length--)
        text[length - 1] = '\0';
    value->kind = VALUE_TEXT;
    text_copy(value->text, sizeof value->text, text);
}

static bool is_negative(const struct point *point, uint64_t raw)
{
    return point->kind == POINT_SIGNED && raw > field_mask(&point->field) >> 1;
}

static void decode_number(const struct point *point, uint64_t raw, struct value *value)
{
    if (point->kind == POINT_FLOAT)
        value_set_real(value, float_from_bits(raw, point->field.bits));
    else if (is_negative(point, raw))
        value_set_integer(value, true, (0 - raw) & field_mask(&point->field));
    else
        value_set_integer(value, false, raw);
    if (point_is_scaled(point))
        value_set_real(value, point_scale(point, value->number));
}

enum quality point_decode(const struct point *point, const uint8_t *bytes, struct value *value)
{
    if (point->kind == POINT_STRING) {
        decode_text(point, bytes, value);
        return QUALITY_GOOD;
    }
    uint64_t raw = field_get(&point->field, bytes);
    for (size_t i = 0; i < point->no_value_count; i++)
        if (raw == point->no_values[i])
            return QUALITY_NO_VALUE;
    if (point->kind == POINT_BOOL) {
        value->kind = VALUE_BOOL;
        value->number = raw != 0;
        return QUALITY_GOOD;
    }
    decode_number(point, raw, value);
    if (!isfinite(value->number))
        return QUALITY_NOT_FINITE;
    /* A parameter outside our range is still what the device holds, and its tuner must see it. */
    if (point->writable)
        return QUALITY_GOOD;
    return in_range(point, value->number) ? QUALITY_GOOD : QUALITY_OUT_OF_RANGE;
}

int64_t point_raw_integer(const struct point *point, const uint8_t *bytes)
{
    uint64_t raw = field_get(&point->field, bytes);
    if (is_negative(point, raw))
        raw |= ~field_mask(&point->field);
    return (int64_t)raw;
}

enum quality point_decode_counter(const struct point *point, const struct accumulator *accumulator,
                                  struct value *value)
{
    if (point->counter != COUNTER_RATE)
        value_set_signed(value, accumulator->total);
    else if (isnan(accumulator->rate))
        return QUALITY_UNREAD;
    else
        value_set_real(value, accumulator->rate);
    if (point_is_scaled(point))
        value_set_real(value, point_scale(point, value->number));
    return in_range(point, value->number) ? QUALITY_GOOD : QUALITY_OUT_OF_RANGE;
}

static enum encoding encode_text(const struct point *point, const struct value *value,
                                 uint8_t *bytes)
{
    if (value->kind != VALUE_TEXT)
        return ENCODING_WRONG_TYPE;
    size_t length = strlen(value->text);
    if (length > point->field.size)
        return ENCODING_OUT_OF_RANGE;
    for (size_t i = 0; i < point->field.size; i++)
        bytes[field_text_position(&point->field, i)] = i < length ? (uint8_t)value->text[i] : 0;
    return ENCODED;
}

static bool float_to_raw(const struct point *point, double unscaled, uint64_t *raw)
{
    if (point->field.bits == 64) {
        memcpy(raw, &unscaled, sizeof unscaled);
        return isfinite(unscaled);
    }
    if (!(fabs(unscaled) < FLOAT_LIMIT))
        return false;
    float single = (float)unscaled;
    uint32_t low;
    memcpy(&low, &single, sizeof low);
    *raw = low;
    return true;
}

/* To the nearest unit on the wire; or inwards, where a limit of the point lies between two. */
static double round_within_range(const struct point *point, double unscaled)
{
    double one_end = (point->min - point->offset) / point->scale;
    double other_end = (point->max - point->offset) / point->scale;
    double lowest = ceil(fmin(one_end, other_end) - UNIT_SLACK);
    double highest = floor(fmax(one_end, other_end) + UNIT_SLACK);
    double nearest = round(unscaled);
    if (nearest > unscaled && nearest > highest && nearest - 1 >= lowest)
        return nearest - 1;
    if (nearest < unscaled && nearest < lowest && nearest + 1 <= highest)
        return nearest + 1;
    return nearest;
}

static bool number_to_raw(const struct point *point, const struct value *value, uint64_t *raw)
{
    double unscaled = (value->number - point->offset) / point->scale;
    if (point->kind == POINT_FLOAT)
        return float_to_raw(point, unscaled, raw);
    uint64_t magnitude;
    if (value->kind == VALUE_INTEGER && !point_is_scaled(point))
        magnitude = value->magnitude;
    else if (fabs(unscaled) < 0x1p64)
        magnitude = (uint64_t)fabs(round_within_range(point, unscaled));
    else
        return false;
    bool negative = unscaled < 0 && magnitude > 0;
    uint64_t mask = field_mask(&point->field);
    *raw = negative ? 0 - magnitude : magnitude;
    if (point->kind == POINT_SIGNED)
        return magnitude <= (mask >> 1) + negative;
    return !negative && magnitude <= mask;
}

static bool is_named(const struct point *point, double number)
{
    const char *name;
    json_t *code;
    json_object_foreach (point->names, name, code)
        if (json_number_value(code) == number)
            return true;
    return false;
}

static bool allows(const struct point *point, double number)
{
    if (point->kind == POINT_BOOL && number != 0 && number != 1)
        return false;
    if (!in_range(point, number))
        return false;
    return !point->names || is_named(point, number);
}

enum encoding point_encode(const struct point *point, const struct value *value, uint8_t *bytes)
{
    if (point->kind == POINT_STRING)
        return encode_text(point, value, bytes);
    if (value->kind == VALUE_TEXT)
        return ENCODING_WRONG_TYPE;
    if (value->kind == VALUE_BOOL && point->kind != POINT_BOOL)
        return ENCODING_WRONG_TYPE;
    uint64_t raw;
    if (!allows(point, value->number) || !number_to_raw(point, value, &raw))
        return ENCODING_OUT_OF_RANGE;
    field_put(&point->field, bytes, raw);
    return ENCODED;
}

static bool is_decimal(const char *text)
{
    return text[0] != '\0' && text[strspn(text, "0123456789")] == '\0';
}

/* JSON integers end at 2^63 - 1, so the upper half of a uint64 travels as text. */
static void parse_wide_integer(const struct point *point, struct value *value)
{
    if (point->kind != POINT_UNSIGNED || point->field.bits < 64)
        return;
    if (value->kind != VALUE_TEXT || !is_decimal(value->text))
        return;
    errno = 0;
    uint64_t magnitude = strtoull(value->text, NULL, 10);
    if (errno == 0)
        value_set_integer(value, false, magnitude);
}

static void explain_enum(const struct point *point, char *why, size_t why_size)
{
    text_format(why, why_size, "%s takes one of", point->name);
    const char *name;
    json_t *code;
    json_object_foreach (point->names, name, code)
        text_append(why, why_size, " %s (%lld)", name, json_integer_value(code));
}

static void explain(const struct point *point, char *why, size_t why_size)
{
    if (point->names)
        explain_enum(point, why, why_size);
    else if (point->kind == POINT_BOOL)
        text_format(why, why_size, "%s takes true or false", point->name);
    else if (point->kind == POINT_STRING)
        text_format(why, why_size, "%s takes a string of up to %u bytes", point->name,
                    point->field.size);
    else if (isfinite(point->min) || isfinite(point->max))
        text_format(why, why_size, "%s takes a number from %.15g to %.15g", point->name, point->min,
                    point->max);
    else
        text_format(why, why_size, "%s takes a number that fits a %s", point->name, point->type);
}

enum encoding point_encode_json(const struct point *point, const json_t *json, uint8_t *bytes,
                                char *why, size_t why_size)
{
    const json_t *code = json_object_get(point->names, json_string_value(json));
    struct value value;
    enum encoding result = ENCODING_WRONG_TYPE;
    if (value_from_json(&value, code ? code : json)) {
        parse_wide_integer(point, &value);
        result = point_encode(point, &value, bytes);
    } else if (point->kind == POINT_STRING && json_is_string(json)) {
        result = ENCODING_OUT_OF_RANGE;
    }
    if (result != ENCODED)
        explain(point, why, why_size);
    return result;
}

void point_mark(const struct point *point, uint8_t *mask)
{
    if (point->kind == POINT_STRING || table_holds_bits(point->span.table))
        memset(mask, 0xFF, point->field.size);
    else
        field_put(&point->field, mask, UINT64_MAX);
}
