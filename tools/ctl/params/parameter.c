#include "tools/ctl/params/parameter.h"

#include "schema/point/point.h"
#include "tools/client/json_member.h"

#include <math.h>

/* Keeps each command far below the gateway's limit on size. */
#define NAMES_PER_READ 256

bool point_is_parameter(const json_t *point)
{
    return member_equals(point, "access", "read-write") && !member_is_true(point, "drive");
}

static enum point_kind kind_of(const char *type)
{
    if (strcmp(type, "bool") == 0)
        return POINT_BOOL;
    if (strcmp(type, "string") == 0)
        return POINT_STRING;
    if (strncmp(type, "float", strlen("float")) == 0)
        return POINT_FLOAT;
    return type[0] == 'u' ? POINT_UNSIGNED : POINT_SIGNED;
}

/* Byte order and position are left out: they change neither what fits nor what is equal. */
static struct field field_of(const json_t *description, enum point_kind kind)
{
    double most = kind == POINT_STRING ? 8 * (VALUE_TEXT_SIZE - 2) : 64;
    unsigned bits = (unsigned)fmax(1, fmin(member_number(description, "bits", most), most));
    if (kind == POINT_STRING)
        return (struct field){BYTE_ORDER_ABCD, (uint8_t)((bits + 7) / 8)};
    return (struct field){BYTE_ORDER_ABCD, 8, 0, (uint8_t)bits};
}

/* With no range and no enum. */
static struct point bare_point(const json_t *description)
{
    const char *type = member_text(description, "type", "");
    return (struct point){.name = "",
                          .type = type,
                          .kind = kind_of(type),
                          .field = field_of(description, kind_of(type)),
                          .scale = member_number(description, "scale", 1),
                          .offset = member_number(description, "offset", 0),
                          .min = -INFINITY,
                          .max = INFINITY,
                          .writable = true};
}

static bool encode(const json_t *description, const json_t *value, uint8_t *bytes)
{
    struct point point = bare_point(description);
    const json_t *code =
        json_object_get(json_object_get(description, "enum"), json_string_value(value));
    struct short_text why;
    return point_encode_json(&point, code ? code : value, bytes, why.text, sizeof why.text) ==
           ENCODED;
}

json_t *parameter_as_held(const json_t *point, const json_t *value)
{
    uint8_t bytes[VALUE_TEXT_SIZE] = {0};
    struct point bare = bare_point(point);
    struct value held;
    if (!encode(point, value, bytes) || point_decode(&bare, bytes, &held) != QUALITY_GOOD)
        return NULL;
    return value_to_json(&held);
}

bool parameter_equal(const json_t *point, const json_t *a, const json_t *b)
{
    /* A string is published without its padding, so only that form can be compared. */
    if (member_equals(point, "type", "string")) {
        json_t *held = parameter_as_held(point, a);
        bool equal = json_equal(held, b) || json_equal(a, b);
        json_decref(held);
        return equal;
    }
    uint8_t bytes[2][sizeof(uint64_t)] = {{0}};
    if (!encode(point, a, bytes[0]) || !encode(point, b, bytes[1]))
        return json_equal(a, b);
    return memcmp(bytes[0], bytes[1], sizeof bytes[0]) == 0;
}

bool parameter_accepts(const char *name, const json_t *point, const json_t *value,
                       struct short_text *why)
{
    struct point limited = bare_point(point);
    json_t *names = json_object_get(point, "enum");
    limited.name = name;
    limited.min = member_number(point, "min", -INFINITY);
    limited.max = member_number(point, "max", INFINITY);
    limited.names = json_object_size(names) > 0 ? names : NULL;
    uint8_t bytes[VALUE_TEXT_SIZE] = {0};
    return point_encode_json(&limited, value, bytes, why->text, sizeof why->text) == ENCODED;
}

json_t *parameter_read(struct vehicle *vehicle, const char *device, json_t *names)
{
    json_t *result = json_pack("{s{} s{}}", "values", "bad");
    for (void *at = json_object_iter(names); at;) {
        json_t *batch = json_array();
        for (; at && json_array_size(batch) < NAMES_PER_READ; at = json_object_iter_next(names, at))
            json_array_append_new(batch, json_string(json_object_iter_key(at)));
        const json_t *reply =
            vehicle_call(vehicle, "read", json_pack("{ss so}", "device", device, "points", batch));
        if (!reply) {
            json_decref(result);
            return NULL;
        }
        json_object_update(json_object_get(result, "values"), json_object_get(reply, "values"));
        json_object_update(json_object_get(result, "bad"), json_object_get(reply, "bad"));
    }
    return result;
}
