#include "schema/point/field.h"

const char *const byte_order_names[] = {"ABCD", "CDAB", "BADC", "DCBA", NULL};

/* The place on the wire of the byte that is `rank`-th from the highest. */
static size_t position(const struct field *field, size_t rank)
{
    if (field->size == 1)
        return rank;
    size_t reversed = field->size - 1U - rank;
    switch (field->byte_order) {
    case BYTE_ORDER_ABCD:
        return rank;
    case BYTE_ORDER_DCBA:
        return reversed;
    case BYTE_ORDER_BADC:
        return rank ^ 1U;
    default:
        return reversed ^ 1U;
    }
}

static uint64_t gather(const struct field *field, const uint8_t *bytes)
{
    uint64_t whole = 0;
    for (size_t rank = 0; rank < field->size; rank++)
        whole = whole << 8 | bytes[position(field, rank)];
    return whole;
}

uint64_t field_mask(const struct field *field)
{
    return field->bits >= 64 ? UINT64_MAX : ((uint64_t)1 << field->bits) - 1;
}

uint64_t field_get(const struct field *field, const uint8_t *bytes)
{
    uint64_t raw = gather(field, bytes) >> field->bit;
    if (field->size > sizeof raw)
        raw |= (uint64_t)bytes[position(field, 0)] << (64 - field->bit);
    return raw & field_mask(field);
}

void field_put(const struct field *field, uint8_t *bytes, uint64_t raw)
{
    uint64_t mask = field_mask(field) << field->bit;
    uint64_t whole = (gather(field, bytes) & ~mask) | (raw << field->bit & mask);
    size_t beyond = field->size > sizeof whole;
    for (size_t rank = field->size; rank-- > beyond; whole >>= 8)
        bytes[position(field, rank)] = (uint8_t)whole;
    if (beyond) {
        uint8_t *highest = &bytes[position(field, 0)];
        mask = field_mask(field) >> (64 - field->bit);
        *highest = (uint8_t)((*highest & ~mask) | (raw >> (64 - field->bit) & mask));
    }
}

size_t field_text_position(const struct field *field, size_t index)
{
    if (field->byte_order == BYTE_ORDER_BADC || field->byte_order == BYTE_ORDER_DCBA)
        return index ^ 1U;
    return index;
}
