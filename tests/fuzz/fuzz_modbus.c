/*
 * The input is a script for an RTU line: requests, the bytes that come back, and pauses. Each piece
 * is also judged as a whole reply, as on TCP. Whatever is taken for an answer must have come
 * intact.
 */
#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/line.h"
#include "adapters/modbus/message.h"
#include "platform/memory.h"
#include "tests/fuzz/sandbox.h"

#define HEARD_MAX 65536

enum step {
    STEP_ASK,   /* flags, address, count */
    STEP_BYTES, /* length, bytes */
    STEP_FRAME, /* the same, and the right CRC is added */
    STEP_ECHO,
    STEP_WAIT, /* milliseconds */
    STEP_REOPEN,
    STEPS
};

static const uint8_t *next, *end;
static struct line line;
static nanos now;
static bool asked;
static uint8_t heard[HEARD_MAX]; /* since the request */
static size_t heard_count;

static uint8_t take(void)
{
    return next < end ? *next++ : 0;
}

/* Our own, so that the check does not rest on the code under test. */
static size_t add_crc(uint8_t *bytes, size_t count)
{
    unsigned crc = 0xFFFF;
    for (size_t i = 0; i < count; i++) {
        crc ^= bytes[i];
        for (int bit = 0; bit < 8; bit++)
            crc = crc >> 1 ^ (crc & 1 ? 0xA001 : 0);
    }
    bytes[count] = (uint8_t)crc;
    bytes[count + 1] = (uint8_t)(crc >> 8);
    return count + CRC_SIZE;
}

static void check_outcome(void *owner, const struct transfer *transfer, enum outcome outcome)
{
    (void)owner;
    assert(asked);
    asked = false;
    assert(outcome != OUTCOME_REFUSED || transfer->refusal);
    if (outcome != OUTCOME_DONE || (!transfer->writing && table_holds_bits(transfer->span.table)))
        return;
    uint8_t reply[RTU_FRAME_MAX];
    size_t length = 6;
    memcpy(reply, line.request, length);
    if (!transfer->writing) {
        reply[2] = (uint8_t)(2 * transfer->span.count);
        memcpy(reply + 3, transfer->data, reply[2]);
        length = 3 + (size_t)reply[2];
    }
    assert(memmem(heard, heard_count, reply, add_crc(reply, length)));
}

static void pass(nanos time)
{
    nanos until = now + time;
    while (line.link->deadline <= until) {
        now = later(now, line.link->deadline);
        line_advance(&line, now);
        assert(line.link->deadline > now);
    }
    now = until;
}

static void ask(void)
{
    uint8_t flags = take();
    struct transfer transfer = {
        .device = &line.settings->devices[flags >> 2 & 1],
        .writing = (flags & 8) && table_is_writable(flags & 3),
        .urgency = flags & 16 ? URGENCY_STOP : URGENCY_NONE,
        .repeatable = flags & 16,
        .span = {flags & 3, take()},
    };
    transfer.span.count = 1 + take() % (transfer.writing ? 123 : 125);
    while (!line_accepts(&line, transfer.urgency, now)) {
        assert(line.link->deadline != NEVER);
        pass(line.link->deadline - now);
    }
    assert(!asked);
    asked = true;
    heard_count = 0;
    transfer.sent_at = now;
    line_begin(&line, &transfer, now);
}

static void hear(const uint8_t *bytes, size_t count)
{
    if (count == 0 || heard_count + count > HEARD_MAX)
        return;
    uint8_t *exact = memcpy(memory_new(count, 1), bytes, count);
    struct transfer transfer = line.transfer;
    enum outcome outcome;
    if (asked && message_match(&transfer, exact, count, &outcome))
        assert(count == message_reply_begun(&transfer, exact, count));
    memcpy(heard + heard_count, bytes, count);
    heard_count += count;
    line_receive(&line, exact, count, now);
    free(exact);
}

static void hear_script(bool with_crc)
{
    uint8_t bytes[UINT8_MAX + CRC_SIZE];
    size_t count = take();
    for (size_t i = 0; i < count; i++)
        bytes[i] = take();
    hear(bytes, with_crc ? add_crc(bytes, count) : count);
}

static void run(enum step step)
{
    if (step == STEP_ASK) {
        ask();
    } else if (step == STEP_BYTES || step == STEP_FRAME) {
        hear_script(step == STEP_FRAME);
    } else if (step == STEP_ECHO) {
        hear(line.request, line.request_length);
    } else if (step == STEP_WAIT) {
        pass(take() * MILLISECOND);
    } else {
        line_close(&line, now, now + SECOND);
        line_open(&line, now);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    next = data;
    end = data + size;
    uint8_t flags = take();
    struct profile profile = {.dialect = {.swapped_reads = flags & 4}};
    struct device devices[] = {{.name = "one", .profile = &profile, .unit = 1},
                               {.name = "two", .profile = &profile, .unit = 2}};
    struct link_settings settings = {.name = "line",
                                     .devices = devices,
                                     .device_count = COUNT_OF(devices),
                                     .timeout = 100 * MILLISECOND,
                                     .guard = 50 * MILLISECOND,
                                     .echoes = flags & 1,
                                     .traced = flags & 2,
                                     .tty = {.baud = 115200, .stop_bits = 1}};
    struct link link = {.finish = check_outcome};
    now = SECOND;
    line_init(&line, &settings, &link);
    line_open(&line, now);
    while (next < end)
        run(take() % STEPS);
    line_close(&line, now, now);
    assert(!asked);
    line_free(&line);
    return 0;
}
