#include "tools/ctl/dbc/filter.h"

#include "platform/memory.h"
#include "schema/model/frame.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#define EXTENDED_ID_MAX 0x1FFFFFFFU
/* Vector's tools keep the signals that belong to no message under this id. */
#define NO_MESSAGE_ID 0xC0000000U
#define FRAME_BITS_MAX ((uint64_t)8 * FRAME_BYTES_MAX)
#define FACTOR_MAX 1e18

static bool check_message(struct dbc *dbc, struct dbc_message *message)
{
    if (!message->signals) {
        message->left_out = true;
        return false;
    }
    if (message->id == NO_MESSAGE_ID)
        return dbc_drop_message(dbc, message, "it only holds signals that are in no frame");
    if ((message->id & ~(uint64_t)DBC_EXTENDED_FLAG) > EXTENDED_ID_MAX)
        return dbc_drop_message(dbc, message, "its id has over 29 bits");
    bool j1939 = dbc_format_has(dbc, message, "J1939");
    if (message->length > (j1939 ? DBC_CLASSIC_BYTES_MAX : FRAME_BYTES_MAX))
        return dbc_drop_message(dbc, message, "its %" PRIu64 " bytes need a transport protocol",
                                message->length);
    return !message->left_out;
}

/* Counts bits in the order in which the signal runs through the frame. */
static uint64_t first_position(const struct dbc_signal *signal)
{
    return signal->big_endian ? signal->start_bit ^ 7 : signal->start_bit;
}

static bool check_layout(struct dbc *dbc, struct dbc_signal *signal)
{
    uint64_t length = signal->message->length;
    unsigned float_bits = signal->type == DBC_FLOAT32 ? 32 : 64;
    if (signal->bits < 1 || signal->bits > 64)
        return dbc_drop_signal(dbc, signal, "it has %" PRIu64 " bits, not 1 to 64", signal->bits);
    if (signal->start_bit >= FRAME_BITS_MAX || first_position(signal) + signal->bits > 8 * length)
        return dbc_drop_signal(dbc, signal, "it runs past the %" PRIu64 " bytes of its message",
                               length);
    if (dbc_is_float(signal) && signal->bits != float_bits)
        return dbc_drop_signal(dbc, signal, "it has %" PRIu64 " bits, but its type of float has %u",
                               signal->bits, float_bits);
    if (fabs(signal->scale) < 1 / FACTOR_MAX || fabs(signal->scale) > FACTOR_MAX ||
        fabs(signal->offset) > FACTOR_MAX)
        return dbc_drop_signal(dbc, signal, "its scale, %g, or offset, %g, is out of range",
                               signal->scale, signal->offset);
    return true;
}

/* Without SG_MUL_VAL_, "m3" is clear only if the message has just one multiplexer. */
static void infer_multiplexers(struct dbc *dbc, struct dbc_message *message)
{
    struct dbc_signal *root = NULL;
    size_t count = 0;
    for (struct dbc_signal *signal = message->signals; signal; signal = signal->next) {
        count += signal->is_multiplexer;
        if (signal->is_multiplexer && signal->range_count == 0)
            root = signal;
    }
    for (struct dbc_signal *signal = message->signals; signal; signal = signal->next) {
        if (signal->range_count == 0 || signal->multiplexer)
            continue;
        size_t others = count - signal->is_multiplexer;
        if (root && others == 1)
            signal->multiplexer = root;
        else
            dbc_drop_signal(dbc, signal, "%s",
                            others == 0 ? "its message has no multiplexer for it"
                                        : "no SG_MUL_VAL_ says which multiplexer is its own");
    }
}

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static int by_least(const void *a, const void *b)
{
    return compare(((const struct dbc_range *)a)->least, ((const struct dbc_range *)b)->least);
}

/* Sorts and joins the ranges, and cuts them to what the multiplexer can hold. */
static void tidy_ranges(struct dbc_signal *signal, uint64_t highest)
{
    qsort(signal->ranges, signal->range_count, sizeof *signal->ranges, by_least);
    size_t count = 0;
    for (size_t i = 0; i < signal->range_count && signal->ranges[i].least <= highest; i++) {
        struct dbc_range range = signal->ranges[i];
        range.most = range.most < highest ? range.most : highest;
        if (count == 0 || range.least > signal->ranges[count - 1].most + 1)
            signal->ranges[count++] = range;
        else if (range.most > signal->ranges[count - 1].most)
            signal->ranges[count - 1].most = range.most;
    }
    signal->range_count = count;
}

static bool check_pages(struct dbc *dbc, struct dbc_signal *signal)
{
    const struct dbc_signal *multiplexer = signal->multiplexer;
    if (dbc_is_float(multiplexer))
        return dbc_drop_signal(dbc, signal, "its multiplexer %s is a float", multiplexer->name);
    tidy_ranges(signal, multiplexer->bits < 63 ? (1ULL << multiplexer->bits) - 1 : INT64_MAX);
    if (signal->range_count == 0)
        return dbc_drop_signal(dbc, signal, "its page does not fit the multiplexer %s",
                               multiplexer->name);
    if (signal->range_count > SELECTOR_RANGES_MAX)
        return dbc_drop_signal(dbc, signal, "it has %zu separate ranges of pages; the limit is %d",
                               signal->range_count, SELECTOR_RANGES_MAX);
    return true;
}

static bool check_ancestors(struct dbc *dbc, struct dbc_signal *signal)
{
    int depth = 0;
    for (const struct dbc_signal *above = signal->multiplexer; above; above = above->multiplexer) {
        if (++depth > FRAME_SELECTORS_MAX)
            return dbc_drop_signal(dbc, signal,
                                   "its multiplexers form a loop, or nest over %d deep",
                                   FRAME_SELECTORS_MAX);
        if (above->left_out)
            return dbc_drop_signal(dbc, signal, "so is its multiplexer %s", above->name);
    }
    return true;
}

static int compare_pages(const struct dbc_signal *a, const struct dbc_signal *b)
{
    int difference = compare((uintptr_t)a->multiplexer, (uintptr_t)b->multiplexer);
    if (difference == 0)
        difference = compare(a->range_count, b->range_count);
    if (difference == 0 && a->range_count > 0)
        difference = memcmp(a->ranges, b->ranges, a->range_count * sizeof *a->ranges);
    return difference;
}

struct entry {
    struct dbc_signal *signal;
    size_t place;
};

/* Of two that overlap, the first in this order stays: a multiplexer, else the earlier. */
static int by_page_and_rank(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    int difference = compare_pages(a->signal, b->signal);
    if (difference == 0)
        difference = b->signal->is_multiplexer - a->signal->is_multiplexer;
    return difference != 0 ? difference : compare(a->place, b->place);
}

static bool claim_bits(struct dbc *dbc, struct dbc_signal *signal, const struct dbc_signal **owners)
{
    uint64_t first = first_position(signal);
    uint64_t flip = signal->big_endian ? 7 : 0;
    for (uint64_t position = first; position < first + signal->bits; position++) {
        const struct dbc_signal *owner = owners[position ^ flip];
        if (owner)
            return dbc_drop_signal(dbc, signal, "it overlaps %s, on line %d", owner->name,
                                   owner->line);
    }
    for (uint64_t position = first; position < first + signal->bits; position++)
        owners[position ^ flip] = signal;
    return true;
}

static void check_overlaps(struct dbc *dbc, struct dbc_message *message)
{
    size_t count = 0;
    for (struct dbc_signal *signal = dbc_first_of(message); signal; signal = dbc_next_of(signal))
        count++;
    struct entry *entries = memory_new(count, sizeof *entries);
    struct dbc_signal *signal = dbc_first_of(message);
    for (size_t i = 0; i < count; i++, signal = dbc_next_of(signal))
        entries[i] = (struct entry){signal, i};
    qsort(entries, count, sizeof *entries, by_page_and_rank);
    const struct dbc_signal *owners[FRAME_BITS_MAX];
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || compare_pages(entries[i - 1].signal, entries[i].signal) != 0) {
            memset(owners, 0, sizeof owners);
            message->page_count += entries[i].signal->multiplexer != NULL;
        }
        claim_bits(dbc, entries[i].signal, owners);
    }
    free(entries);
}

static void filter_signals(struct dbc *dbc, struct dbc_message *message)
{
    infer_multiplexers(dbc, message);
    for (struct dbc_signal *signal = dbc_first_of(message); signal; signal = dbc_next_of(signal))
        if (check_layout(dbc, signal) && signal->multiplexer)
            check_pages(dbc, signal);
    check_overlaps(dbc, message);
    for (struct dbc_signal *signal = dbc_first_of(message); signal; signal = dbc_next_of(signal))
        check_ancestors(dbc, signal);
}

void dbc_filter(struct dbc *dbc)
{
    for (struct dbc_message *message = dbc->messages; message; message = message->next)
        if (check_message(dbc, message))
            filter_signals(dbc, message);
}
