/* Where a point lies among the registers of a Modbus or 0x7E device, and how it is accessed. */
#include <inttypes.h>

#include "schema/profile/parts.h"

#define ADDRESS_MAX 65535
#define WORD_ADDRESS_MAX 255

static const char *const table_names[] = {"coil", "discrete", "input", "holding", NULL};
static const char *const type_names[] = {"bool",    "int16",  "uint16", "int32",  "uint32",
                                         "int48",   "uint48", "int64",  "uint64", "float32",
                                         "float64", "string", NULL};
static const struct {
    enum point_kind kind;
    uint8_t size;
} types[] = {
    {POINT_BOOL, 2},     {POINT_SIGNED, 2}, {POINT_UNSIGNED, 2}, {POINT_SIGNED, 4},
    {POINT_UNSIGNED, 4}, {POINT_SIGNED, 6}, {POINT_UNSIGNED, 6}, {POINT_SIGNED, 8},
    {POINT_UNSIGNED, 8}, {POINT_FLOAT, 4},  {POINT_FLOAT, 8},    {POINT_STRING, 2},
};

/* The leading digit of 40001 or 400001 names the table; the rest counts from 1. */
static struct span load_modicon_location(struct node *node)
{
    static const int tables[] = {TABLE_COIL, TABLE_DISCRETE, -1, TABLE_INPUT, TABLE_HOLDING};
    int stated = node_choice(node, "table", table_names, -1);
    int64_t printed = node_integer(node, node_needs(node, "address"), 1, 465536, -1);
    int64_t base = printed >= 100000 || stated == TABLE_COIL ? 100000 : 10000;
    int64_t number = printed % base;
    int table = printed > 0 && printed / base <= 4 ? tables[printed / base] : -1;
    if (table >= 0 && number >= 1 && number <= ADDRESS_MAX + 1 && (stated < 0 || stated == table))
        return (struct span){table, (uint32_t)number - 1, 1};
    if (printed > 0)
        node_error(node, "address", "%" PRId64 " is not a Modicon address%s%s", printed,
                   stated < 0 ? "" : " in the table ", stated < 0 ? "" : table_name(stated));
    return (struct span){TABLE_HOLDING, 0, 1};
}

struct span location_load(const struct profile *profile, struct node *node)
{
    if (profile->protocol == PROTOCOL_SERIAL7E) {
        int64_t address = node_integer(node, node_needs(node, "address"), 0, WORD_ADDRESS_MAX, 0);
        return (struct span){TABLE_WORD, (uint32_t)address, 1};
    }
    if (profile->dialect.addressing == ADDRESSING_MODICON)
        return load_modicon_location(node);
    int first = profile->dialect.addressing == ADDRESSING_ONE_BASED;
    int table = node_choice(node, node_needs(node, "table"), table_names, TABLE_HOLDING);
    int64_t address =
        node_integer(node, node_needs(node, "address"), first, ADDRESS_MAX + first, first);
    return (struct span){table, (uint32_t)(address - first), 1};
}

static void load_bit_field(struct node *node, struct point *point)
{
    struct field *field = &point->field;
    int width = field->bits;
    if (node_get(node, "bit") || node_get(node, "bits")) {
        field->bit = (uint8_t)node_integer(node, node_needs(node, "bit"), 0, width - 1, 0);
        int widest = point->kind == POINT_BOOL ? 1 : width - field->bit;
        field->bits = (uint8_t)node_integer(node, "bits", 1, widest, 1);
    }
}

static void load_word_layout(struct node *node, struct point *point)
{
    static const char *const names[] = {"bool", "int32", "uint32", NULL};
    static const enum point_kind kinds[] = {POINT_BOOL, POINT_SIGNED, POINT_UNSIGNED};
    int type = node_choice(node, node_needs(node, "type"), names, 1);
    point->type = names[type];
    point->kind = kinds[type];
    point->field = (struct field){BYTE_ORDER_ABCD, 4, 0, 32};
    load_bit_field(node, point);
}

static void load_modbus_layout(const struct profile *profile, struct node *node,
                               struct point *point)
{
    bool is_bit = table_holds_bits(point->span.table);
    int type = node_choice(node, node_needs(node, "type"), type_names, is_bit ? 0 : 1);
    if (is_bit && types[type].kind != POINT_BOOL) {
        node_error(node, "type", "the table %s holds only bool", table_name(point->span.table));
        type = 0;
    }
    point->type = type_names[type];
    point->kind = types[type].kind;
    uint8_t size = types[type].size;
    if (point->kind == POINT_STRING)
        size = (uint8_t)(2 * node_integer(node, node_needs(node, "registers"), 1, 123, 1));
    else
        point_refuse_key(node, "registers", point);
    point->span.count = size / 2U;
    if (span_end(point->span) > ADDRESS_MAX + 1)
        node_error(node, "address", "the value runs past the last address");

    int order = node_choice(node, "order", byte_order_names, (int)profile->dialect.byte_order);
    point->field = is_bit ? (struct field){order, 1, 0, 1}
                          : (struct field){order, size, 0, size > 8 ? 0 : (uint8_t)(8 * size)};
    if (is_bit || point->kind == POINT_FLOAT || point->kind == POINT_STRING) {
        point_refuse_key(node, "bit", point);
        point_refuse_key(node, "bits", point);
    } else {
        load_bit_field(node, point);
    }
}

void register_load_layout(const struct profile *profile, struct node *node, struct span location,
                          struct point *point)
{
    point->span = location;
    if (location.table == TABLE_WORD)
        load_word_layout(node, point);
    else
        load_modbus_layout(profile, node, point);
    point->extent = point->span;
}

static nanos load_period(struct node *node)
{
    static const char *const words[] = {"once", "never", NULL};
    const json_t *json = node_get(node, "poll_ms");
    if (json_is_string(json) && !node_parse_integer(json, &(int64_t){0}))
        return node_choice(node, "poll_ms", words, 0) == 0 ? POLL_ONCE : POLL_NEVER;
    return node_milliseconds(node, "poll_ms", 1, POLL_MS_MAX, 0);
}

void register_load_access(const struct profile *profile, struct node *node, struct point *point)
{
    const struct dialect *dialect = &profile->dialect;
    enum {
        READ,
        WRITE,
        READ_WRITE
    };
    static const char *const accesses[] = {"read", "write", "read-write", NULL};
    int access = node_choice(node, "access", accesses, READ);
    point->readable = access != WRITE;
    point->writable = access != READ;
    point->period = load_period(node);
    point->streamed = profile->protocol == PROTOCOL_SERIAL7E && node_bool(node, "streamed", false);
    if (point->streamed && (point->writable || point->period >= POLL_ONCE))
        node_error(node, "streamed", "needs a read-only point with a period");
    if (!point->readable) {
        if (node_get(node, "poll_ms") && point->period != POLL_NEVER)
            node_error(node, "poll_ms", "a write-only point cannot be polled");
        point->period = POLL_NEVER;
    }
    if (point->writable && !table_is_writable(point->span.table))
        node_error(node, "access", "the table %s cannot be written", table_name(point->span.table));
    if (point->readable && point->span.count > dialect->max_read)
        node_error(node, NULL, "is longer than \"max_read\", and a value is never split");
    if (point->writable && point->span.count > dialect->max_write)
        node_error(node, NULL, "is longer than \"max_write\", and a value is never split");
}
