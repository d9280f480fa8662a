/* Writes that are ready for the wire, in the order in which they go out. */
#pragma once

#include "schema/point/point.h"

struct write {
    struct span span;
    uint8_t data[SPAN_BYTES_MAX];
    uint8_t mask[SPAN_BYTES_MAX]; /* the bits of `data` that were set on purpose */
    bool readable;                /* it can be read back */
    nanos wait;                   /* before the next write */
};

/* Starts zeroed, and owns its `items`. Adding to it allocates, and moves them. */
struct sequence {
    struct write *items;
    size_t count;
};

struct assignment {
    const struct point *point;
    const json_t *value;
};

/* The new write is zeroed. */
struct write *sequence_add(struct sequence *sequence, struct span span);

/*
 * Appends the assignments in address order, adjacent ones in one write of at most `max_registers`.
 * A value is never split. Sorts `assignments`.
 */
enum encoding sequence_assign(struct sequence *sequence, struct assignment *assignments,
                              size_t count, uint32_t max_registers, char *why, size_t why_size);

/* The first write that covers the point, or NULL. */
struct write *sequence_find(const struct sequence *sequence, const struct point *point);

/* Whether write_touches() holds for any of its writes. */
bool sequence_touches(const struct sequence *sequence, const struct point *point);

/* Whether any write has an address in the span, whichever bits it sets there. */
bool sequence_overlaps(const struct sequence *sequence, struct span span);

/* The sum of its waits. */
nanos sequence_waits(const struct sequence *sequence);

/* With `items` of its own. */
struct sequence sequence_copy(const struct sequence *sequence);
/* Leaves it empty. */
void sequence_free(struct sequence *sequence);

/* The point's own bytes in a write that covers it. Marks them as set. */
uint8_t *write_claim(struct write *write, const struct point *point);

/* Whether it sets a bit of the point, or covers only some of the point's registers. */
bool write_touches(const struct write *write, const struct point *point);

/* Whether `held`, the bytes of the write's span in the device, agree with it on one point. */
bool write_matches(const struct write *write, const struct point *point, const uint8_t *held);

/* Whether it leaves some bits of a register unset. */
bool write_is_partial(const struct write *write);
