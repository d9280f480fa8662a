#include "schema/profile/protocol_modbus.h"

#include <inttypes.h>
#include <string.h>

#include "platform/memory.h"
#include "schema/profile/point_keys.h"
#include "schema/profile/registers.h"

#define LIST_ENTRIES_MAX 1000
#define NO_TABLE (-1)

/* In the order of enum table. */
static const char *const table_names[] = {"coil", "discrete", "input", "holding", NULL};

/* Stands in for a mistaken one. */
static const struct span made_up_location = {TABLE_HOLDING, 0, 1};

static bool load_dialect(struct profile *profile, struct node *root)
{
    static const char *const addressings[] = {"zero-based", "one-based", "modicon", NULL};
    static const char *const styles[] = {"auto", "single", "multiple", NULL};
    static const char *const functions[] = {"standard", "swapped", NULL};
    struct dialect *dialect = &profile->dialect;
    struct node node = node_object(root, node_needs(root, "modbus"));
    dialect->addressing = node_choice(&node, node_needs(&node, "addressing"), addressings, 0);
    dialect->byte_order = node_choice(&node, "order", byte_order_names, BYTE_ORDER_ABCD);
    dialect->writes = node_choice(&node, "writes", styles, WRITES_AUTO);
    dialect->max_read = (uint32_t)node_integer(&node, "max_read", 1, 125, 125);
    dialect->max_write = (uint32_t)node_integer(&node, "max_write", 1, 123, 123);
    dialect->max_gap = (uint32_t)node_integer(&node, "max_gap", 0, 123, 0);
    dialect->discard_first_read = node_bool(&node, "discard_first_read", false);
    dialect->swapped_reads = node_choice(&node, "read_functions", functions, 0) == 1;
    dialect->writes_changes_only = node_bool(&node, "write_changes_only", false);
    node_finish(&node);
    return true;
}

/* The leading digit of 40001 or 400001 names the table; the rest counts from 1. */
static bool decode_modicon(int64_t printed, int stated_table, struct span *location)
{
    static const int tables[] = {TABLE_COIL, TABLE_DISCRETE, NO_TABLE, TABLE_INPUT, TABLE_HOLDING};
    /* The leading 0 of a coil is not written, so only "table" can tell 010001 from 10001. */
    bool has_six_digits = printed >= 100000 || stated_table == TABLE_COIL;
    int64_t base = has_six_digits ? 100000 : 10000;
    size_t digit = (size_t)(printed / base);
    int64_t number = printed % base;
    if (digit >= COUNT_OF(tables) || tables[digit] == NO_TABLE)
        return false;
    if (stated_table != NO_TABLE && stated_table != tables[digit])
        return false;
    if (number < 1 || number > MODBUS_ADDRESS_MAX + 1)
        return false;
    *location = (struct span){tables[digit], (uint32_t)number - 1, 1};
    return true;
}

static struct span load_modicon_location(struct node *node)
{
    int table = node_choice(node, "table", table_names, NO_TABLE);
    int64_t printed = node_integer(node, node_needs(node, "address"), 1, 465536, -1);
    if (printed < 0)
        return made_up_location;
    struct span location;
    if (decode_modicon(printed, table, &location))
        return location;
    if (table == NO_TABLE)
        node_error(node, "address", "%" PRId64 " is not a Modicon address", printed);
    else
        node_error(node, "address", "%" PRId64 " is not a Modicon address in the table %s", printed,
                   table_name(table));
    return made_up_location;
}

/* "table" and "address", for a span of one register or coil. */
static struct span load_location(const struct profile *profile, struct node *node)
{
    if (profile->dialect.addressing == ADDRESSING_MODICON)
        return load_modicon_location(node);
    int first = profile->dialect.addressing == ADDRESSING_ONE_BASED;
    int table = node_choice(node, node_needs(node, "table"), table_names, TABLE_HOLDING);
    int64_t address =
        node_integer(node, node_needs(node, "address"), first, MODBUS_ADDRESS_MAX + first, first);
    return (struct span){table, (uint32_t)(address - first), 1};
}

static void load_point(const struct profile *profile, struct node *node, struct point *point)
{
    register_load_layout(profile, node, load_location(profile, node), point);
    register_load_access(node, point);
    register_check_access(profile, node, point);
}

/* Raw words start "at" a point, or at an address. */
static struct span load_words_location(const struct profile *profile, struct node *step)
{
    if (!node_get(step, "at"))
        return load_location(profile, step);
    const struct point *at = point_load_reference(profile, step, "at");
    return at ? at->span : made_up_location;
}

static bool fits_16_bits(int64_t word)
{
    return word >= INT16_MIN && word <= UINT16_MAX;
}

static void load_words(const struct profile *profile, struct node *step, struct sequence *writes)
{
    if (!node_get(step, "words") && !node_get(step, "address")) {
        if (step->json)
            node_error(step, NULL, "a step needs \"set\" or \"words\"");
        return;
    }
    struct span span = load_words_location(profile, step);
    struct node list = node_array(step, node_needs(step, "words"), 1, profile->dialect.max_write);
    span.count = (uint32_t)node_count(&list);
    if (span.table != TABLE_HOLDING || span_end(span) > MODBUS_ADDRESS_MAX + 1) {
        node_error(step, NULL, "\"words\" must lie within the table holding");
        return;
    }
    struct write *write = sequence_add(writes, span);
    memset(write->mask, 0xFF, span_bytes(span));
    for (size_t i = 0; i < span.count; i++) {
        int64_t word = 0;
        if (!node_parse_integer(json_array_get(list.json, i), &word) || !fits_16_bits(word))
            node_error(&list, NULL, "entry %zu must be a whole number of 16 bits", i);
        write->data[2 * i] = (uint8_t)((uint64_t)word >> 8);
        write->data[2 * i + 1] = (uint8_t)word;
    }
}

static void load_parameter(const struct profile *profile, struct node *node,
                           const struct sequence *writes, struct point *point)
{
    struct span location =
        node_get(node, "word") ? register_load_word(node, writes) : load_location(profile, node);
    register_load_layout(profile, node, location, point);
}

static void load_list(const struct profile *profile, struct node *node, struct list_parameter *list)
{
    list->first = load_location(profile, node);
    list->first.count =
        (uint32_t)node_integer(node, node_needs(node, "words"), 1, profile->dialect.max_write, 1);
    list->max_entries = (size_t)node_integer(node, node_needs(node, "max"), 1, LIST_ENTRIES_MAX, 1);
    if (list->first.table != TABLE_HOLDING ||
        list->first.address + list->max_entries * list->first.count > MODBUS_ADDRESS_MAX + 1)
        node_error(node, NULL, "a list must lie within the table holding");
}

static void print_span(const struct profile *profile, struct span span, FILE *out)
{
    (void)profile;
    fprintf(out, "%s %u-%u", table_name(span.table), span.address, span_end(span) - 1);
}

const struct protocol modbus_protocol = {
    .name = "modbus",
    .waits_for_replies = true,
    .load_sections = load_dialect,
    .load_point = load_point,
    .load_raw_step = load_words,
    .load_parameter = load_parameter,
    .load_list = load_list,
    .print_span = print_span,
};
