/*
 * The transport in simulated time. A socket pair stands in for the port: unlike a pty, it reports
 * the bytes that the far end has not taken yet.
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "adapters/serial7e/port.h"
#include "adapters/serial7e/tx_queue.h"
#include "tests/unit/unit.h"

#define SPEED 0x2A
#define VERSION 0x22
#define ODOMETRY 0x30
#define GAIN 0x1B
#define LAMP 0x1F
#define WORD(register)                                         \
    {                                                          \
        .table = TABLE_WORD, .address = (register), .count = 1 \
    }
#define RECORDS_MAX 2048
/* 8 characters at 38400 baud, and the silence after them. */
#define FRAME_TIME (2083334 + 2 * MILLISECOND)

static const struct transport *const transport = &serial7e_transport;
static struct write drive_write = {.span = WORD(SPEED)};
static struct profile profile = {.roles.drive = {&drive_write, 1}};
static struct block blocks[] = {
    {.span = WORD(ODOMETRY)}, {.span = WORD(VERSION)}, {.span = WORD(ODOMETRY)}};
static const struct device device = {.profile = &profile, .blocks = blocks, .block_count = 3};
static struct link_settings settings = {
    .devices = &device, .device_count = 1, .tty = {.baud = 38400, .stop_bits = 1}};

struct record {
    int kind; /* a packet's type, an outcome or a block */
    uint32_t address;
    uint8_t value;
    nanos at;
};

struct records {
    struct record items[RECORDS_MAX];
    size_t count;
};

static struct fixture {
    struct link *link;
    int board;
    bool stalled;
    nanos now;
    struct records sent, finished, delivered;
} fixture;

static void note(struct records *records, int kind, uint32_t address, const uint8_t *data)
{
    assert_true(records->count < RECORDS_MAX);
    records->items[records->count++] = (struct record){kind, address, data[3], fixture.now};
}

static void expect(const struct records *records, size_t place, int kind, uint32_t address,
                   uint8_t value)
{
    assert_true(place < records->count);
    assert_int_equal(records->items[place].kind, kind);
    assert_int_equal(records->items[place].address, address);
    assert_int_equal(records->items[place].value, value);
}

static void on_finish(void *owner, const struct transfer *transfer, enum outcome outcome)
{
    (void)owner;
    assert_true((outcome == OUTCOME_REFUSED) == (transfer->refusal != NULL));
    note(&fixture.finished, outcome, transfer->span.address, transfer->data);
}

static void on_deliver(void *owner, const struct device *from, size_t block, const uint8_t *bytes,
                       nanos at)
{
    (void)owner;
    (void)at;
    note(&fixture.delivered, (int)block, from->blocks[block].span.address, bytes);
}

static int set_up(void **state)
{
    (void)state;
    int ends[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends), 0);
    settings.timeout = 100 * MILLISECOND;
    fixture =
        (struct fixture){.link = transport->create(&settings), .board = ends[1], .now = SECOND};
    fixture.link->fd = ends[0];
    fixture.link->finish = on_finish;
    fixture.link->deliver = on_deliver;
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    transport->close(fixture.link);
    transport->destroy(fixture.link);
    close(fixture.board);
    return 0;
}

static void board_reads(void)
{
    uint8_t bytes[PACKET_SIZE];
    while (!fixture.stalled && read(fixture.board, bytes, sizeof bytes) == PACKET_SIZE)
        note(&fixture.sent, bytes[1], bytes[2], bytes + 3);
}

static int step(void)
{
    assert_true(fixture.link->deadline != NEVER);
    fixture.now = later(fixture.now, fixture.link->deadline);
    int result = transport->service(fixture.link, 0, fixture.now);
    board_reads();
    return result;
}

static void pass(int milliseconds)
{
    nanos end = fixture.now + milliseconds * MILLISECOND;
    while (fixture.link->deadline <= end)
        assert_int_equal(step(), 0);
    fixture.now = end;
}

/* As soon as the transport takes it. */
static void submit(uint32_t address, struct transfer transfer)
{
    while (!transport->accepts(fixture.link, transfer.urgency, fixture.now))
        assert_int_equal(step(), 0);
    transfer.device = &device;
    transfer.span = (struct span)WORD(address);
    transfer.sent_at = fixture.now;
    size_t finished = fixture.finished.count;
    assert_int_equal(transport->send(fixture.link, &transfer), 0);
    assert_int_equal(fixture.finished.count, finished);
    board_reads();
}

static void send_read(uint32_t address)
{
    submit(address, (struct transfer){0});
}

static void send_write(uint32_t address, uint8_t value, bool repeatable)
{
    submit(address, (struct transfer){.writing = true, .data[3] = value, .repeatable = repeatable});
}

static void stop(void)
{
    submit(SPEED, (struct transfer){.writing = true, .repeatable = true, .urgency = URGENCY_ESTOP});
}

/* A byte at a time, since a port may split a frame anywhere. */
static void board_sends(enum packet_type type, uint8_t address, uint8_t value)
{
    uint8_t bytes[PACKET_SIZE];
    packet_encode(&(struct packet){type, address, {0, 0, 0, value}}, bytes);
    for (size_t i = 0; i < PACKET_SIZE; i++) {
        assert_int_equal(write(fixture.board, &bytes[i], 1), 1);
        assert_int_equal(transport->service(fixture.link, POLLIN, fixture.now), 0);
    }
    board_reads();
}

static nanos between(size_t first, size_t second)
{
    return fixture.sent.items[second].at - fixture.sent.items[first].at;
}

TEST(each_response_is_passed_once_by_its_register)
{
    send_read(GAIN);
    send_read(VERSION);
    board_sends(PACKET_RESPONSE, ODOMETRY, 3);
    board_sends(PACKET_RESPONSE, VERSION, 43);
    board_sends(PACKET_RESPONSE, GAIN, 5);
    board_sends(PACKET_RESPONSE, VERSION, 44);
    board_sends(PACKET_RESPONSE, 0x77, 1);
    pass(1000);
    assert_int_equal(fixture.finished.count, 2);
    expect(&fixture.finished, 0, OUTCOME_DONE, VERSION, 43);
    expect(&fixture.finished, 1, OUTCOME_DONE, GAIN, 5);
    assert_int_equal(fixture.delivered.count, 3);
    expect(&fixture.delivered, 0, 0, ODOMETRY, 3);
    expect(&fixture.delivered, 1, 2, ODOMETRY, 3);
    expect(&fixture.delivered, 2, 1, VERSION, 44);
    assert_int_equal(fixture.link->bad_frames, 0);
}

TEST(reads_of_one_register_take_turns)
{
    send_read(GAIN);
    send_read(GAIN);
    pass(50);
    assert_int_equal(fixture.sent.count, 1);
    board_sends(PACKET_RESPONSE, GAIN, 5);
    pass(5);
    assert_int_equal(fixture.finished.count, 1);
    expect(&fixture.sent, 1, PACKET_READ, GAIN, 0);
}

TEST(unanswered_read_is_refused_only_by_a_board_that_talks)
{
    send_read(GAIN);
    for (int i = 0; i < 20; i++) {
        pass(20);
        board_sends(PACKET_RESPONSE, ODOMETRY, 0);
    }
    expect(&fixture.finished, 0, OUTCOME_REFUSED, GAIN, 0);
    assert_int_equal(fixture.sent.count, 3);
    assert_true(between(0, 1) > settings.timeout && between(1, 2) > settings.timeout);

    send_read(GAIN);
    for (int i = 0; i < 20; i++) {
        pass(20);
        board_sends(PACKET_READ, GAIN, 0);
    }
    expect(&fixture.finished, 1, OUTCOME_TIMEOUT, GAIN, 0);
    assert_int_equal(fixture.link->bad_frames, 20);
}

TEST(unanswered_reads_never_hold_up_a_stop_or_setpoint)
{
    settings.timeout = 60 * SECOND;
    for (uint32_t i = 0; i < 4 * TX_QUEUE_SIZE; i++) {
        send_read(0x50 + i % 100);
        nanos wanted = fixture.now;
        if (i % 2)
            stop();
        else
            send_write(SPEED, 40, false);
        assert_true(fixture.now - wanted <= FRAME_TIME);
        expect(&fixture.sent, fixture.sent.count - 1, PACKET_WRITE, SPEED, i % 2 ? 0 : 40);
    }
    for (size_t i = 1; i < fixture.sent.count; i++)
        assert_true(between(i - 1, i) >= FRAME_TIME);
    transport->close(fixture.link);
    assert_int_equal(fixture.finished.count, 8 * TX_QUEUE_SIZE);
}

TEST(settings_are_paced_around_the_setpoints)
{
    send_write(GAIN, 1, true);
    send_write(LAMP, 1, true);
    send_write(SPEED, 40, false);
    pass(100);
    expect(&fixture.sent, 1, PACKET_WRITE, SPEED, 40);
    expect(&fixture.sent, 2, PACKET_WRITE, LAMP, 1);
    assert_int_equal(between(0, 1), FRAME_TIME);
    assert_in_range(between(0, 2), 22 * MILLISECOND, 23 * MILLISECOND);
    expect(&fixture.finished, 0, OUTCOME_DONE, SPEED, 40);
    expect(&fixture.finished, 1, OUTCOME_DONE, GAIN, 1);
    expect(&fixture.finished, 2, OUTCOME_DONE, LAMP, 1);
}

TEST(no_write_follows_a_stop)
{
    send_write(GAIN, 1, true);
    send_write(LAMP, 1, false);
    stop();
    board_sends(PACKET_ERROR, GAIN, 0);
    pass(100);
    assert_int_equal(fixture.sent.count, 2);
    expect(&fixture.finished, 0, OUTCOME_REFUSED, LAMP, 1);
    expect(&fixture.finished, 1, OUTCOME_REFUSED, GAIN, 1);
    expect(&fixture.finished, 2, OUTCOME_DONE, SPEED, 0);
}

/* How often it was sent to a board that finds every frame damaged. */
static size_t garble(uint8_t address)
{
    size_t first = fixture.sent.count - 1;
    for (size_t seen = first; seen < fixture.sent.count; seen++) {
        pass(6);
        board_sends(PACKET_ERROR, address, 0);
        for (int i = 0; i < 30 && fixture.sent.count == seen + 1; i++)
            pass(1);
    }
    return fixture.sent.count - first;
}

TEST(error_frames_resend_only_what_is_safe)
{
    send_read(VERSION);
    assert_int_equal(garble(VERSION), 3);
    send_write(GAIN, 1, true);
    assert_int_equal(garble(GAIN), 3);
    send_write(LAMP, 1, false);
    assert_int_equal(garble(LAMP), 1);
    send_write(SPEED, 40, false);
    assert_int_equal(garble(SPEED), 1);
    stop();
    assert_int_equal(garble(SPEED), 3);
    assert_int_equal(fixture.link->bad_frames, 11);
    assert_int_equal(fixture.finished.count, 5);
    expect(&fixture.finished, 0, OUTCOME_REFUSED, VERSION, 0);
    expect(&fixture.finished, 1, OUTCOME_REFUSED, GAIN, 1);
    expect(&fixture.finished, 2, OUTCOME_REFUSED, LAMP, 1);

    stop();
    send_write(SPEED, 40, false);
    assert_int_equal(garble(SPEED), 1);
}

TEST(stalled_port_gets_no_second_frame_and_is_given_up)
{
    fixture.stalled = true;
    send_write(SPEED, 40, false);
    nanos sent_at = fixture.now;
    int result;
    while ((result = step()) == 0)
        assert_false(transport->accepts(fixture.link, URGENCY_NONE, fixture.now));
    assert_int_equal(result, -ETIMEDOUT);
    assert_in_range(fixture.now - sent_at, 50 * MILLISECOND, 60 * MILLISECOND);
    assert_non_null(strstr(fixture.link->problem, "stalled"));
    transport->close(fixture.link);
    expect(&fixture.finished, 0, OUTCOME_LINK_LOST, SPEED, 40);
}

TEST(a_frame_that_may_have_been_cut_is_ended_before_the_stop)
{
    /* Zeros in place of its checksum would complete it. */
    send_write(SPEED, 0x9A, false);
    transport->close(fixture.link);
    close(fixture.board);
    fixture.board = posix_openpt(O_RDWR | O_NOCTTY);
    assert_int_equal(unlockpt(fixture.board), 0);
    settings.tty.path = ptsname(fixture.board);
    fixture.stalled = true;
    assert_int_equal(transport->open(fixture.link, 0, fixture.now), 0);
    stop();
    uint8_t bytes[PACKET_SIZE];
    assert_int_equal(read(fixture.board, bytes, sizeof bytes), PACKET_SIZE);
    assert_memory_equal(bytes, "\1\1\1\1\1\1\1\1", PACKET_SIZE);
    assert_int_equal(read(fixture.board, bytes, sizeof bytes), PACKET_SIZE);
    assert_memory_equal(bytes, "\x7E\x3B\x2A\0\0\0\0\x9A", PACKET_SIZE);
}

int main(void)
{
#define ON_A_PORT(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        ON_A_PORT(each_response_is_passed_once_by_its_register),
        ON_A_PORT(reads_of_one_register_take_turns),
        ON_A_PORT(unanswered_read_is_refused_only_by_a_board_that_talks),
        ON_A_PORT(unanswered_reads_never_hold_up_a_stop_or_setpoint),
        ON_A_PORT(settings_are_paced_around_the_setpoints),
        ON_A_PORT(no_write_follows_a_stop),
        ON_A_PORT(error_frames_resend_only_what_is_safe),
        ON_A_PORT(a_frame_that_may_have_been_cut_is_ended_before_the_stop),
        ON_A_PORT(stalled_port_gets_no_second_frame_and_is_given_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
