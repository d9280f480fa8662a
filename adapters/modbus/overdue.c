#include "adapters/modbus/overdue.h"

#include <string.h>

#include "adapters/modbus/message.h"

static bool same_write(const struct transfer *a, const struct transfer *b)
{
    return a->writing && b->writing && a->span.table == b->span.table &&
           a->span.address == b->span.address && a->span.count == b->span.count &&
           memcmp(a->data, b->data, span_bytes(a->span)) == 0;
}

void overdue_add(struct overdue *overdue, const struct transfer *transfer, nanos until)
{
    if (!same_write(&overdue->last, transfer))
        overdue->others_until = later(overdue->others_until, overdue->last_until);
    overdue->last = *transfer;
    overdue->last_until = until;
}

bool overdue_repeats_stop(const struct overdue *overdue, const struct transfer *transfer, nanos now)
{
    return now < overdue->last_until && transfer->urgency != URGENCY_NONE &&
           same_write(&overdue->last, transfer);
}

bool overdue_may_own(const struct overdue *overdue, const struct transfer *transfer,
                     const uint8_t *reply, size_t length, nanos now)
{
    if (now < overdue->others_until)
        return true;
    if (now >= overdue->last_until || overdue_repeats_stop(overdue, transfer, now))
        return false;
    struct transfer last = overdue->last;
    enum outcome outcome;
    return message_match(&last, reply, length, &outcome);
}
