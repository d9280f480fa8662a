#include "schema/profile/protocol_serial7e.h"

#include "schema/profile/registers.h"

#define ADDRESS_MAX 255

/* It has no section of its own. A packet carries one register. */
static bool set_dialect(struct profile *profile, struct node *root)
{
    (void)root;
    profile->dialect = (struct dialect){.max_read = 1, .max_write = 1};
    return true;
}

static struct span load_location(struct node *node)
{
    int64_t address = node_integer(node, node_needs(node, "address"), 0, ADDRESS_MAX, 0);
    return (struct span){TABLE_WORD, (uint32_t)address, 1};
}

static void load_point(const struct profile *profile, struct node *node, struct point *point)
{
    register_load_layout(profile, node, load_location(node), point);
    register_load_access(node, point);
    point->streamed = node_bool(node, "streamed", false);
    if (point->streamed && (point->writable || !point_is_periodic(point)))
        node_error(node, "streamed", "needs a read-only point with a period");
    register_check_access(profile, node, point);
}

static void load_parameter(const struct profile *profile, struct node *node,
                           const struct sequence *writes, struct point *point)
{
    struct span location =
        node_get(node, "word") ? register_load_word(node, writes) : load_location(node);
    register_load_layout(profile, node, location, point);
}

static void print_span(const struct profile *profile, struct span span, FILE *out)
{
    (void)profile;
    fprintf(out, "register 0x%02X", span.address);
}

const struct protocol serial7e_protocol = {
    .name = "serial7e",
    .load_sections = set_dialect,
    .load_point = load_point,
    .load_parameter = load_parameter,
    .print_span = print_span,
};
