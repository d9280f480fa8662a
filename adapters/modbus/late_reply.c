#include "adapters/modbus/late_reply.h"

#include <string.h>

#include "adapters/modbus/message.h"

static bool same_write(const struct transfer *a, const struct transfer *b)
{
    if (!a->writing || !b->writing)
        return false;
    bool same_span = a->span.table == b->span.table && a->span.address == b->span.address &&
                     a->span.count == b->span.count;
    return same_span && memcmp(a->data, b->data, span_bytes(a->span)) == 0;
}

void late_reply_expect(struct late_reply *late, const struct transfer *transfer, nanos until)
{
    if (!same_write(&late->last, transfer))
        late->others_until = later(late->others_until, late->last_until);
    late->last = *transfer;
    late->last_until = until;
}

bool late_reply_is_for_same_stop(const struct late_reply *late, const struct transfer *transfer,
                                 nanos now)
{
    if (now >= late->last_until)
        return false;
    return transfer->urgency != URGENCY_NONE && same_write(&late->last, transfer);
}

bool late_reply_may_be(const struct late_reply *late, const struct transfer *transfer,
                       const uint8_t *reply, size_t length, nanos now)
{
    if (now < late->others_until)
        return true;
    if (now >= late->last_until || late_reply_is_for_same_stop(late, transfer, now))
        return false;
    struct transfer last = late->last;
    enum outcome outcome;
    return message_match(&last, reply, length, &outcome);
}
