#include "gatewayd/mqtt/backlog.h"

#include <string.h>

#define REPLY_BYTES_MAX ((size_t)512 * 1024)

bool backlog_has_room(const struct backlog *backlog, bool for_reply)
{
    if (!for_reply)
        return backlog->count < BACKLOG_MAX;
    return backlog->count < BACKLOG_MAX / 2 && backlog->bytes < REPLY_BYTES_MAX;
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
