#include "schema/point/span.h"

const char *table_name(enum table table)
{
    static const char *const names[] = {"coil",    "discrete", "input",
                                        "holding", "register", "frame"};
    return names[table];
}

bool table_holds_bits(enum table table)
{
    return table == TABLE_COIL || table == TABLE_DISCRETE;
}

bool table_is_writable(enum table table)
{
    return table != TABLE_DISCRETE && table != TABLE_INPUT;
}

static size_t cell_bytes(enum table table)
{
    return table == TABLE_WORD ? 4 : table == TABLE_INPUT || table == TABLE_HOLDING ? 2 : 1;
}

uint32_t span_end(struct span span)
{
    return span.address + span.count;
}

size_t span_bytes(struct span span)
{
    return span.count * cell_bytes(span.table);
}

bool span_overlaps(struct span a, struct span b)
{
    return a.table == b.table && a.address < span_end(b) && b.address < span_end(a);
}

bool span_contains(struct span outer, struct span inner)
{
    return outer.table == inner.table && outer.address <= inner.address &&
           span_end(inner) <= span_end(outer);
}

size_t span_offset(struct span outer, struct span inner)
{
    return (inner.address - outer.address) * cell_bytes(outer.table);
}

int span_compare(struct span a, struct span b)
{
    if (a.table != b.table)
        return a.table < b.table ? -1 : 1;
    return (a.address > b.address) - (a.address < b.address);
}
