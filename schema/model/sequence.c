#include "schema/model/sequence.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

struct write *sequence_add(struct sequence *sequence, struct span span)
{
    sequence->items = memory_resize(sequence->items, sequence->count + 1, sizeof(struct write));
    struct write *write = &sequence->items[sequence->count++];
    *write = (struct write){.span = span};
    return write;
}

static int by_address(const void *a, const void *b)
{
    return span_compare(((const struct assignment *)a)->point->span,
                        ((const struct assignment *)b)->point->span);
}

/* False if the point needs a write of its own. It starts no earlier than the write. */
static bool extend(struct write *write, const struct point *point, uint32_t max_registers)
{
    if (write->span.table != point->extent.table || point->extent.address > span_end(write->span))
        return false;
    struct span joined = write->span;
    if (span_end(point->extent) > span_end(joined))
        joined.count = span_end(point->extent) - joined.address;
    if (span_bytes(joined) > SPAN_BYTES_MAX)
        return false;
    /* Points in one register can only go out together. */
    bool shares_register = span_overlaps(write->span, point->extent);
    bool fits = joined.count <= max_registers && write->readable == point->readable;
    if (!shares_register && !fits)
        return false;
    write->span = joined;
    return true;
}

enum encoding sequence_assign(struct sequence *sequence, struct assignment *assignments,
                              size_t count, uint32_t max_registers, char *why, size_t why_size)
{
    qsort(assignments, count, sizeof *assignments, by_address);
    struct write *write = NULL;
    for (size_t i = 0; i < count; i++) {
        const struct point *point = assignments[i].point;
        if (!write || !extend(write, point, max_registers))
            write = sequence_add(sequence, point->extent);
        write->readable |= point->readable;
        enum encoding result = point_encode_json(point, assignments[i].value,
                                                 write_claim(write, point), why, why_size);
        if (result != ENCODED)
            return result;
    }
    return ENCODED;
}

struct write *sequence_find(const struct sequence *sequence, const struct point *point)
{
    for (size_t i = 0; i < sequence->count; i++)
        if (span_contains(sequence->items[i].span, point->span))
            return &sequence->items[i];
    return NULL;
}

bool sequence_touches(const struct sequence *sequence, const struct point *point)
{
    for (size_t i = 0; i < sequence->count; i++)
        if (write_touches(&sequence->items[i], point))
            return true;
    return false;
}

bool sequence_overlaps(const struct sequence *sequence, struct span span)
{
    for (size_t i = 0; i < sequence->count; i++)
        if (span_overlaps(sequence->items[i].span, span))
            return true;
    return false;
}

nanos sequence_waits(const struct sequence *sequence)
{
    nanos total = 0;
    for (size_t i = 0; i < sequence->count; i++)
        total += sequence->items[i].wait;
    return total;
}

struct sequence sequence_copy(const struct sequence *sequence)
{
    struct sequence copy = {memory_new(sequence->count, sizeof(struct write)), sequence->count};
    for (size_t i = 0; i < sequence->count; i++)
        copy.items[i] = sequence->items[i];
    return copy;
}

void sequence_free(struct sequence *sequence)
{
    free(sequence->items);
    *sequence = (struct sequence){0};
}

uint8_t *write_claim(struct write *write, const struct point *point)
{
    size_t offset = span_offset(write->span, point->span);
    point_mark(point, write->mask + offset);
    return write->data + offset;
}

bool write_touches(const struct write *write, const struct point *point)
{
    if (!span_overlaps(write->span, point->span))
        return false;
    if (!span_contains(write->span, point->span))
        return true;
    uint8_t mask[SPAN_BYTES_MAX] = {0};
    point_mark(point, mask);
    const uint8_t *written = write->mask + span_offset(write->span, point->span);
    for (size_t i = 0; i < span_bytes(point->span); i++)
        if (mask[i] & written[i])
            return true;
    return false;
}

bool write_matches(const struct write *write, const struct point *point, const uint8_t *held)
{
    uint8_t mask[SPAN_BYTES_MAX] = {0};
    point_mark(point, mask);
    size_t offset = span_offset(write->span, point->span);
    for (size_t i = 0; i < span_bytes(point->span); i++)
        if ((write->data[offset + i] ^ held[offset + i]) & mask[i])
            return false;
    return true;
}

bool write_is_partial(const struct write *write)
{
    for (size_t i = 0; i < span_bytes(write->span); i++)
        if (write->mask[i] != 0xFF)
            return true;
    return false;
}
