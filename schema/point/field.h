/* Where the bits of a value lie in a run of bytes. One codec serves every bus. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* The order on the wire of a value whose bytes are A (highest) to D. */
enum byte_order {
    BYTE_ORDER_ABCD,
    BYTE_ORDER_CDAB,
    BYTE_ORDER_BADC,
    BYTE_ORDER_DCBA
};

struct field {
    enum byte_order byte_order;
    uint8_t size; /* bytes: at most 8 for a number, or 9 if it starts within a byte */
    uint8_t bit;  /* the lowest, once the bytes are in order */
    uint8_t bits;
};

/* Ends in NULL. */
extern const char *const byte_order_names[];

/* All ones, as wide as the field. */
uint64_t field_mask(const struct field *field);

/* `bytes` are the field's `size` bytes, as on the wire. The result is not sign-extended. */
uint64_t field_get(const struct field *field, const uint8_t *bytes);

/* Leaves the bits around the field as they are. */
void field_put(const struct field *field, uint8_t *bytes, uint64_t raw);

/* Text runs from the first word to the last in every order; only bytes within a word swap. */
size_t field_text_position(const struct field *field, size_t index);
