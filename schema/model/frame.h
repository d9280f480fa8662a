/* A CAN frame as a profile declares it. Its bytes are a span of TABLE_FRAME. */
#pragma once

#include "platform/clock.h"
#include "schema/point/field.h"
#include "schema/point/span.h"

#define FRAME_BYTES_MAX 64
#define FRAME_SELECTORS_MAX 4
#define SELECTOR_RANGES_MAX 8

/* Both ends count. */
struct selector_range {
    uint64_t min, max;
};

/* The raw values of a multiplexer under which a page is present. */
struct selector {
    uint8_t offset; /* of the field's bytes in the frame */
    struct field field;
    struct selector_range ranges[SELECTOR_RANGES_MAX];
    size_t range_count;
};

/* A multiplexed frame is several of these with one id: one without selectors, and one per page. */
struct frame {
    const char *name;
    uint32_t id;        /* that of node 0, until profile_set_node() */
    uint32_t node_step; /* from one node's id to the next one's; 0 if the id is fixed */
    bool extended;
    bool fd;
    bool sent; /* by the gateway */
    uint8_t length;
    nanos period;      /* 0 for the device's */
    nanos stale_after; /* 0 for the usual rule */
    struct selector selectors[FRAME_SELECTORS_MAX];
    size_t selector_count;
};

/* Frames lie apart, so that no two are ever merged into one block or write. */
static inline struct span frame_span(size_t index, uint8_t length)
{
    return (struct span){TABLE_FRAME, (uint32_t)index * 4 * FRAME_BYTES_MAX, length};
}

/* The reverse: which of the profile's `frames` a span lies in. */
static inline size_t frame_index(struct span span)
{
    return span.address / (4 * FRAME_BYTES_MAX);
}

/* Whether `bytes`, at least `length` of them, hold this page. */
bool frame_is_selected(const struct frame *frame, const uint8_t *bytes);
