/*
 * The input is a script for an RTU line: requests, the bytes that come back, and pauses. Whatever
 * is taken for a reply must have come intact.
 */
#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/message.h"
#include "adapters/modbus/rtu_line.h"
#include "platform/memory.h"
#include "tests/fuzz/modbus_script.h"
#include "tests/fuzz/sandbox.h"

#define RECEIVED_MAX 65536

enum step {
    STEP_REQUEST, /* flags, address, count */
    STEP_BYTES,   /* length, bytes */
    STEP_FRAME,   /* the same, and the right CRC is added */
    STEP_ECHO,
    STEP_WAIT, /* milliseconds */
    STEP_REOPEN,
    STEPS
};

static struct rtu_line line;
static nanos now;
static bool asked;
static uint8_t received[RECEIVED_MAX]; /* since the request */
static size_t received_count;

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
    uint8_t reply[RTU_FRAME_MAX];
    size_t length = script_reply_implied(transfer, outcome, reply);
    assert(length == 0 || memmem(received, received_count, reply, add_crc(reply, length)));
}

static void pass(nanos time)
{
    nanos until = now + time;
    while (line.link->deadline <= until) {
        now = later(now, line.link->deadline);
        rtu_line_advance(&line, now);
        assert(line.link->deadline > now);
    }
    now = until;
}

static void send_request(void)
{
    struct transfer transfer = script_transfer(line.settings);
    while (!rtu_line_accepts(&line, transfer.urgency, now)) {
        assert(line.link->deadline != NEVER);
        pass(line.link->deadline - now);
    }
    assert(!asked);
    asked = true;
    received_count = 0;
    transfer.sent_at = now;
    rtu_line_begin(&line, &transfer, now);
}

static void receive(const uint8_t *bytes, size_t count)
{
    if (count == 0 || received_count + count > RECEIVED_MAX)
        return;
    uint8_t *exact = memcpy(memory_new(count, 1), bytes, count);
    struct transfer transfer = line.transfer;
    enum outcome outcome;
    if (asked && message_match(&transfer, exact, count, &outcome))
        assert(count == message_reply_length(&transfer, exact, count));
    memcpy(received + received_count, bytes, count);
    received_count += count;
    rtu_line_receive(&line, exact, count, now);
    free(exact);
}

static void receive_script(bool with_crc)
{
    uint8_t bytes[UINT8_MAX + CRC_SIZE];
    size_t count = script_bytes(bytes);
    receive(bytes, with_crc ? add_crc(bytes, count) : count);
}

static void run(enum step step)
{
    if (step == STEP_REQUEST) {
        send_request();
    } else if (step == STEP_BYTES || step == STEP_FRAME) {
        receive_script(step == STEP_FRAME);
    } else if (step == STEP_ECHO) {
        receive(line.request, line.request_length);
    } else if (step == STEP_WAIT) {
        pass(script_byte() * MILLISECOND);
    } else {
        rtu_line_close(&line, now, now + SECOND);
        rtu_line_open(&line, now);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    script_open(data, size);
    uint8_t flags = script_byte();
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
    rtu_line_init(&line, &settings, &link);
    rtu_line_open(&line, now);
    while (script_goes_on())
        run(script_byte() % STEPS);
    rtu_line_close(&line, now, now);
    assert(!asked);
    rtu_line_free(&line);
    return 0;
}
