#include "tools/ctl/dbc/signal_values.h"

#include "platform/text.h"
#include "schema/point/point.h"
#include "tools/ctl/terminal/format.h"

#include <math.h>
#include <string.h>

#define ENUM_NAMES_MAX 1024
#define ENUM_NAME_BYTES_MAX 64

struct limits {
    double min, max;
};

static double scaled(const struct dbc_signal *signal, double raw)
{
    return point_scale(&(struct point){.scale = signal->scale, .offset = signal->offset}, raw);
}

static bool is_scaled(const struct dbc_signal *signal)
{
    return signal->scale != 1 || signal->offset != 0;
}

/* Files print a range in fewer digits than its last step has, so half a step beyond is within. */
static bool is_beyond_range(const struct dbc_signal *signal, double raw)
{
    double slack = fabs(signal->scale) / 2;
    bool has_range = signal->min < signal->max;
    if (!has_range)
        return false;
    double value = scaled(signal, raw);
    return value < signal->min - slack || value > signal->max + slack;
}

static bool fits(const struct dbc_signal *signal, const json_t *value)
{
    if (!json_is_integer(value) || dbc_is_float(signal))
        return false;
    json_int_t raw = json_integer_value(value);
    unsigned magnitude_bits = (unsigned)signal->bits - (signal->type == DBC_SIGNED);
    if (raw < 0 && signal->type != DBC_SIGNED)
        return false;
    if (magnitude_bits >= 63)
        return true;
    uint64_t magnitude = (uint64_t)(raw < 0 ? ~raw : raw);
    return magnitude >> magnitude_bits == 0;
}

static struct short_text describe_label(const json_t *label)
{
    struct short_text description;
    text_format(description.text, sizeof description.text, "%s \"%.40s\"",
                format_value(json_array_get(label, 0)).text,
                json_string_value(json_array_get(label, 1)));
    return description;
}

/* Files repeat names such as "reserved", and an enum cannot. False if the name had to change. */
static bool add_name(json_t *names, const char *text, json_t *value)
{
    if (*text && strlen(text) <= ENUM_NAME_BYTES_MAX && !json_object_get(names, text))
        return json_object_set(names, text, value) == 0;
    char suffix[32];
    text_format(suffix, sizeof suffix, " (%" JSON_INTEGER_FORMAT ")", json_integer_value(value));
    size_t length = strnlen(text, ENUM_NAME_BYTES_MAX - strlen(suffix));
    while ((text[length] & 0xC0) == 0x80)
        length--;
    char name[ENUM_NAME_BYTES_MAX + 1];
    text_format(name, sizeof name, "%.*s%s", (int)length, text, suffix + (length == 0));
    json_object_set(names, name, value);
    return false;
}

static void note_labels(struct dbc *dbc, const struct dbc_signal *signal, const char *what,
                        const struct short_text *list)
{
    if (*list->text)
        dbc_note(dbc, signal->labels_line, "%s: %s: %s", signal->point_name, what, list->text);
}

static void add_enum(struct dbc *dbc, const struct dbc_signal *signal, json_t *point)
{
    json_t *names = json_object();
    struct short_text unfit = {""};
    struct short_text excess = {""};
    struct short_text renamed = {""};
    size_t index = 0;
    const json_t *label = NULL;
    json_array_foreach (signal->labels, index, label) {
        json_t *value = json_array_get(label, 0);
        if (!fits(signal, value))
            short_text_add_item(&unfit, describe_label(label).text);
        else if (json_object_size(names) == ENUM_NAMES_MAX)
            short_text_add_item(&excess, describe_label(label).text);
        else if (!add_name(names, json_string_value(json_array_get(label, 1)), value))
            short_text_add_item(&renamed, describe_label(label).text);
    }
    note_labels(dbc, signal, "names left out, as an enum of this signal cannot hold their values",
                &unfit);
    note_labels(dbc, signal, "names left out, past the limit of 1024", &excess);
    note_labels(dbc, signal, "names that repeat, or are empty or over 64 bytes, end in their value",
                &renamed);
    if (json_object_size(names) > 0)
        json_object_set(point, "enum", names);
    json_decref(names);
}

/* A named value beyond the range, such as 255 "Error", must not be scaled into a measurement. */
static void add_no_values(struct dbc *dbc, const struct dbc_signal *signal, json_t *point)
{
    json_t *codes = json_array();
    struct short_text nulled = {""};
    struct short_text lost = {""};
    size_t index = 0;
    const json_t *label = NULL;
    json_array_foreach (signal->labels, index, label) {
        json_t *value = json_array_get(label, 0);
        bool is_code = fits(signal, value) && is_beyond_range(signal, json_number_value(value)) &&
                       json_array_size(codes) < POINT_NO_VALUES_MAX;
        if (is_code)
            json_array_append(codes, value);
        short_text_add_item(is_code ? &nulled : &lost, describe_label(label).text);
    }
    note_labels(dbc, signal, "named values beyond its range are published as null", &nulled);
    note_labels(
        dbc, signal,
        "names left out, as a scaled point has no enum; the values are scaled like any other",
        &lost);
    if (json_array_size(codes) > 0)
        json_object_set(point, "no_value", codes);
    json_decref(codes);
}

/* The file's range, moved to the nearest steps and widened to hold the enum. */
static struct limits limits_of(const struct dbc_signal *signal, const json_t *point)
{
    struct limits limits = {signal->min, signal->max};
    if (!dbc_is_float(signal)) {
        limits.min = scaled(signal, round((limits.min - signal->offset) / signal->scale));
        limits.max = scaled(signal, round((limits.max - signal->offset) / signal->scale));
    }
    const char *name = NULL;
    const json_t *value = NULL;
    json_object_foreach (json_object_get(point, "enum"), name, value) {
        limits.min = fmin(limits.min, json_number_value(value));
        limits.max = fmax(limits.max, json_number_value(value));
    }
    return limits;
}

static struct limits representable_range(const struct dbc_signal *signal)
{
    if (dbc_is_float(signal))
        return (struct limits){-INFINITY, INFINITY};
    double count = ldexp(1, (int)signal->bits);
    double lowest = signal->type == DBC_SIGNED ? -count / 2 : 0;
    double a = scaled(signal, lowest);
    double b = scaled(signal, lowest + count - 1);
    return (struct limits){fmin(a, b), fmax(a, b)};
}

static void add_range(struct dbc *dbc, const struct dbc_signal *signal, json_t *point)
{
    /* [0|0] is how a file says that it gives none. */
    if (signal->min == 0 && signal->max == 0)
        return;
    struct limits limits = limits_of(signal, point);
    struct limits representable = representable_range(signal);
    if (signal->min > signal->max || limits.min > representable.max ||
        limits.max < representable.min) {
        dbc_note(dbc, signal->line, "%s: the range is left out, as no value lies within it",
                 signal->point_name);
        return;
    }
    if (limits.min > representable.min)
        json_object_set_new(point, "min", dbc_new_number(limits.min));
    if (limits.max < representable.max)
        json_object_set_new(point, "max", dbc_new_number(limits.max));
}

void dbc_add_signal_values(struct dbc *dbc, const struct dbc_signal *signal, bool ranges,
                           json_t *point)
{
    if (is_scaled(signal))
        add_no_values(dbc, signal, point);
    else
        add_enum(dbc, signal, point);
    if (ranges)
        add_range(dbc, signal, point);
}
