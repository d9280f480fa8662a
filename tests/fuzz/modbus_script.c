#include "tests/fuzz/modbus_script.h"

#include <string.h>

#include "tests/fuzz/sandbox.h"

static const uint8_t *next, *end;

void script_open(const uint8_t *data, size_t size)
{
    next = data;
    end = data + size;
}

bool script_goes_on(void)
{
    return next < end;
}

uint8_t script_byte(void)
{
    return next < end ? *next++ : 0;
}

size_t script_bytes(uint8_t bytes[UINT8_MAX])
{
    size_t count = script_byte();
    for (size_t i = 0; i < count; i++)
        bytes[i] = script_byte();
    return count;
}

struct transfer script_transfer(const struct link_settings *settings)
{
    uint8_t flags = script_byte();
    struct transfer transfer = {
        .device = &settings->devices[flags >> 2 & 1],
        .writing = (flags & 8) && table_is_writable(flags & 3),
        .urgency = flags & 16 ? URGENCY_STOP : URGENCY_NONE,
        .repeatable = flags & 16,
        .span = {flags & 3, script_byte()},
    };
    transfer.span.count = 1 + script_byte() % (transfer.writing ? 123 : 125);
    return transfer;
}

size_t script_reply_implied(const struct transfer *transfer, enum outcome outcome,
                            uint8_t reply[MESSAGE_SIZE_MAX])
{
    assert(outcome != OUTCOME_REFUSED || transfer->refusal);
    if (outcome != OUTCOME_DONE || (!transfer->writing && table_holds_bits(transfer->span.table)))
        return 0;
    message_build(transfer, reply);
    if (transfer->writing)
        return 6;
    reply[2] = (uint8_t)(2 * transfer->span.count);
    memcpy(reply + 3, transfer->data, reply[2]);
    return 3 + (size_t)reply[2];
}
