#include "schema/device.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

#define STALE_PERIODS 3

struct entry {
    struct point *point;
    nanos period;
};

nanos device_point_period(const struct device *device, const struct point *point)
{
    return point->period ? point->period : device->period;
}

static int by_period_and_address(const void *left, const void *right)
{
    const struct entry *a = left;
    const struct entry *b = right;
    if (a->period != b->period)
        return a->period < b->period ? -1 : 1;
    return span_compare(a->point->span, b->point->span);
}

static bool extend(struct block *block, const struct entry *entry, const struct dialect *dialect)
{
    struct span span = entry->point->span;
    if (block->period != entry->period || block->span.table != span.table ||
        span.address > span_end(block->span) + dialect->max_gap)
        return false;
    uint32_t count = span_end(span) - block->span.address;
    if (count > dialect->max_read)
        return false;
    if (count > block->span.count)
        block->span.count = count;
    return true;
}

static void merge(struct device *device, const struct entry *entries, size_t count)
{
    device->blocks = memory_new(count, sizeof(struct block));
    struct block *block = NULL;
    for (size_t i = 0; i < count; i++) {
        if (!block || !extend(block, &entries[i], &device->profile->dialect)) {
            block = &device->blocks[device->block_count++];
            *block = (struct block){.span = entries[i].point->span, .period = entries[i].period};
        }
        entries[i].point->block = device->block_count - 1;
    }
    device->blocks = memory_resize(device->blocks, device->block_count, sizeof(struct block));
}

void device_plan(struct device *device, nanos least_stale_after)
{
    struct profile *profile = device->profile;
    struct entry *entries = memory_new(profile->point_count, sizeof *entries);
    size_t count = 0;
    for (size_t i = 0; i < profile->point_count; i++) {
        struct point *point = &profile->points[i];
        if (point->readable)
            entries[count++] = (struct entry){point, device_point_period(device, point)};
    }
    qsort(entries, count, sizeof *entries, by_period_and_address);
    merge(device, entries, count);
    free(entries);

    for (size_t i = 0; i < device->block_count; i++) {
        struct block *block = &device->blocks[i];
        block->offset = device->image_size;
        device->image_size += span_bytes(block->span);
        if (block->period == POLL_ONCE)
            block->stale_after = NEVER;
        else
            block->stale_after = later(
                least_stale_after,
                STALE_PERIODS * (block->period == POLL_NEVER ? device->period : block->period));
        if (block->period == device->blocks[0].period)
            device->cycle_block = i;
    }
}

void device_free(struct device *device)
{
    free(device->blocks);
    profile_destroy(device->profile);
}

bool device_permits(const struct device *device, const char *name, struct hazards hazards)
{
    if (hazards.drive || !hazards.protected)
        return !hazards.drive;
    for (size_t i = 0; i < json_array_size(device->allowed); i++)
        if (strcmp(json_string_value(json_array_get(device->allowed, i)), name) == 0)
            return true;
    return false;
}
