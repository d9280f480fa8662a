#include "gatewayd/mqtt/backlog.h"

#include <string.h>

#define KIB ((size_t)1024)

bool backlog_has_room(const struct backlog *backlog, enum rank rank)
{
    static const struct {
        size_t count, bytes;
    } room[] = {
        [RANK_OWN] = {BACKLOG_MAX, SIZE_MAX},
        [RANK_REPLY] = {BACKLOG_MAX * 3 / 4, 768 * KIB},
        [RANK_IDLE_REPLY] = {BACKLOG_MAX / 2, 512 * KIB},
    };
    return backlog->count < room[rank].count && backlog->bytes < room[rank].bytes;
}

void backlog_add(struct backlog *backlog, struct pending pending)
{
    backlog->items[backlog->count++] = pending;
    backlog->bytes += pending.size;
}

void backlog_acknowledge(struct backlog *backlog, int mid)
{
    for (size_t i = 0; i < backlog->count; i++) {
        struct pending *pending = &backlog->items[i];
        if (pending->mid != mid)
            continue;
        backlog->bytes -= pending->size;
        if (pending->tag > backlog->acknowledged_tag)
            backlog->acknowledged_tag = pending->tag;
        memmove(pending, pending + 1, (--backlog->count - i) * sizeof *pending);
        return;
    }
}

void backlog_abandon(struct backlog *backlog)
{
    backlog->count = backlog->bytes = 0;
}
