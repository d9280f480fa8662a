/* The master's side of a Modbus RTU line, in simulated time. */
#include <stdlib.h>
#include <string.h>

#include "adapters/modbus/rtu_line.h"
#include "adapters/modbus/rtu_timing.h"
#include "platform/memory.h"
#include "tests/unit/rng.h"
#include "tests/unit/unit.h"

#define TIMEOUT (200 * MILLISECOND)
#define GUARD (150 * MILLISECOND)
#define PENDING (-1)

struct bench {
    struct profile profile;
    struct block block;
    struct device devices[2];
    struct link_settings settings;
    struct link link;
    struct rtu_line line;
    nanos now;
    int outcome;
    struct transfer finished;
};

struct bytes {
    uint8_t data[RTU_FRAME_MAX];
    size_t length;
};

static struct bytes hex(const char *text)
{
    struct bytes bytes = {0};
    for (char *end; *text; text = end)
        bytes.data[bytes.length++] = (uint8_t)strtoul(text, &end, 16);
    return bytes;
}

static void note(void *owner, const struct transfer *transfer, enum outcome outcome)
{
    struct bench *b = owner;
    assert_int_equal(b->outcome, PENDING);
    b->outcome = (int)outcome;
    b->finished = *transfer;
}

static int set_up(void **state)
{
    struct bench *b = *state = memory_new(1, sizeof *b);
    b->block.span = (struct span){TABLE_HOLDING, 0, 10};
    for (int i = 0; i < 2; i++)
        b->devices[i] = (struct device){
            .profile = &b->profile, .unit = 1 + i, .blocks = &b->block, .block_count = 1};
    b->settings = (struct link_settings){.name = "line",
                                         .devices = b->devices,
                                         .device_count = 2,
                                         .timeout = TIMEOUT,
                                         .guard = GUARD,
                                         .tty = {.baud = 9600, .stop_bits = 1}};
    b->link = (struct link){.finish = note, .owner = b};
    b->now = SECOND;
    rtu_line_init(&b->line, &b->settings, &b->link);
    rtu_line_open(&b->line, b->now);
    return 0;
}

static int tear_down(void **state)
{
    struct bench *b = *state;
    rtu_line_free(&b->line);
    free(b);
    return 0;
}

/* Like the bus thread, it wakes only at the deadline that the line asks for. */
static void wake(struct bench *b)
{
    assert_true(b->link.deadline > b->now && b->link.deadline != NEVER);
    b->now = b->link.deadline;
    rtu_line_advance(&b->line, b->now);
}

static void pass(struct bench *b, nanos time)
{
    nanos end = b->now + time;
    while (b->link.deadline <= end)
        wake(b);
    b->now = end;
}

/* Returns how long it had to wait. */
static nanos send_transfer(struct bench *b, struct transfer transfer)
{
    nanos start = b->now;
    while (!rtu_line_accepts(&b->line, transfer.urgency, b->now))
        wake(b);
    b->outcome = PENDING;
    transfer.sent_at = b->now;
    rtu_line_begin(&b->line, &transfer, b->now);
    return b->now - start;
}

static nanos ask(struct bench *b, int unit, uint32_t address, uint32_t count)
{
    return send_transfer(
        b, (struct transfer){&b->devices[unit - 1], .span = {TABLE_HOLDING, address, count}});
}

static nanos tell(struct bench *b, uint32_t address, const char *words, enum urgency urgency)
{
    struct bytes bytes = hex(words);
    struct transfer transfer = {b->devices, .writing = true, .urgency = urgency,
                                .span = {TABLE_HOLDING, address, (uint32_t)bytes.length / 2}};
    memcpy(transfer.data, bytes.data, bytes.length);
    return send_transfer(b, transfer);
}

static int hear(struct bench *b, const char *text)
{
    struct bytes bytes = hex(text);
    rtu_line_receive(&b->line, bytes.data, bytes.length, b->now);
    return b->outcome;
}

static void time_out(struct bench *b)
{
    while (b->outcome == PENDING)
        wake(b);
    assert_int_equal(b->outcome, OUTCOME_TIMEOUT);
}

static void assert_sent(const struct bench *b, const char *text)
{
    struct bytes bytes = hex(text);
    assert_int_equal(b->line.request_length, bytes.length);
    assert_memory_equal(b->line.request, bytes.data, bytes.length);
}

#define ONE "01 03 02 00 01 79 84"
#define TWO "01 03 02 00 02 39 85"
#define MOVE "11 01 86 A0 00 01 01 F4 00 00"
#define STOP "10 00 00 00 00 00 00 00 00 00"
#define ACKNOWLEDGED "01 10 00 10 00 05 01 CF"
#define SINGLE "01 06 00 60 00 01 48 14"

static void make_contact(struct bench *b)
{
    ask(b, 1, 0x60, 1);
    assert_int_equal(hear(b, ONE), OUTCOME_DONE);
}

static void known_frames_are_built_and_read_however_they_are_split(void **state)
{
    struct bench *b = *state;
    struct bytes reply = hex("01 03 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 F5 CF");
    for (size_t cut = 0; cut < reply.length; cut++) {
        ask(b, 1, 0, 6);
        assert_sent(b, "01 03 00 00 00 06 C5 C8");
        rtu_line_receive(&b->line, reply.data, cut, b->now);
        pass(b, 16 * MILLISECOND);
        assert_int_equal(b->outcome, PENDING);
        rtu_line_receive(&b->line, reply.data + cut, reply.length - cut, b->now);
        assert_int_equal(b->outcome, OUTCOME_DONE);
        assert_memory_equal(b->finished.data, reply.data + 3, 12);
    }
    tell(b, 0, "CC CD 3D CC D7 0A 3C 23 00 00 00 00", URGENCY_NONE);
    assert_sent(b, "01 10 00 00 00 06 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 6C 68");
    assert_int_equal(b->link.bad_frames, 0);
    /* As the vendor prints it, and then as it should be. */
    assert_int_equal(hear(b, "01 10 00 00 00 06 C1 C8"), PENDING);
    assert_int_equal(hear(b, "01 10 00 00 00 06 40 0B"), OUTCOME_DONE);
    assert_int_equal(b->link.bad_frames, 1);
    ask(b, 1, 0x100, 12);
    assert_sent(b, "01 03 01 00 00 0C 44 33");
    assert_int_equal(hear(b, "01 83 02 C0 F1"), OUTCOME_REFUSED);
}

static void no_flipped_bit_is_accepted(void **state)
{
    struct bench *b = *state;
    for (size_t bit = 0; bit < 8 * hex(ONE).length; bit++) {
        struct bytes reply = hex(ONE);
        reply.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        ask(b, 1, 0x60, 1);
        rtu_line_receive(&b->line, reply.data, reply.length, b->now);
        time_out(b);
        assert_int_equal(b->link.bad_frames, bit + 1);
    }
}

static void a_reply_is_found_behind_any_amount_of_noise(void **state)
{
    struct bench *b = *state;
    uint8_t noise[1500];
    uint64_t rng = 1;
    for (size_t length = 1; length < sizeof noise; length += 7) {
        for (size_t i = 0; i < length; i++)
            noise[i] = (uint8_t)rng_below(&rng, 4);
        ask(b, 1, 0x60, 1);
        rtu_line_receive(&b->line, noise, length, b->now);
        assert_int_equal(hear(b, ONE), OUTCOME_DONE);
        assert_memory_equal(b->finished.data, "\0\1", 2);
    }
}

static void a_frame_within_the_data_is_only_data(void **state)
{
    struct bench *b = *state;
    struct bytes message = hex("01 03 06 01 83 02 C0 F1 00");
    uint8_t frame[RTU_FRAME_MAX];
    size_t length = framer_wrap(&b->line.framer, message.data, message.length, frame);
    ask(b, 1, 0, 3);
    for (size_t i = 0; i < length; i++)
        rtu_line_receive(&b->line, frame + i, 1, b->now);
    assert_int_equal(b->outcome, OUTCOME_DONE);
}

static void requests_keep_the_silence_of_their_rate(void **state)
{
    struct bench *b = *state;
    make_contact(b);
    assert_in_range(tell(b, 0x10, STOP, URGENCY_ESTOP), 3645000, 3646000);
    b->settings.tty = (struct tty_settings){.baud = 19200, .parity = PARITY_EVEN, .stop_bits = 1};
    hear(b, ACKNOWLEDGED);
    assert_in_range(ask(b, 1, 0x60, 1), 2005000, 2006000);
    b->settings.tty.baud = 256000;
    hear(b, ONE);
    assert_int_equal(ask(b, 1, 0x60, 1), 1750000);
}

static void the_time_out_starts_after_the_time_on_the_wire(void **state)
{
    struct bench *b = *state;
    ask(b, 1, 0, 10);
    nanos sent = b->now;
    time_out(b);
    /* 8 and 25 characters. */
    assert_in_range(b->now - sent - TIMEOUT, 34375000, 34376000);
}

static void a_late_reply_finds_the_line_clear_and_is_dropped(void **state)
{
    struct bench *b = *state;
    make_contact(b);
    ask(b, 1, 10, 1);
    time_out(b);
    pass(b, TIMEOUT / 2);
    hear(b, ONE);
    assert_int_equal(ask(b, 1, 11, 1), GUARD - TIMEOUT / 2);
    assert_int_equal(b->outcome, PENDING);
    assert_int_equal(b->link.bad_frames, 1);
    assert_int_equal(hear(b, TWO), OUTCOME_DONE);
}

static void a_dead_unit_costs_no_guard_time_and_is_still_not_believed(void **state)
{
    struct bench *b = *state;
    ask(b, 1, 10, 1);
    time_out(b);
    assert_int_equal(ask(b, 1, 11, 1), 0);
    assert_int_equal(hear(b, ONE), PENDING);
    time_out(b);
    /* It has shown life, so the next request waits until its reply can be believed. */
    assert_int_equal(ask(b, 1, 11, 1), GUARD);
    assert_int_equal(hear(b, ONE), OUTCOME_DONE);

    ask(b, 2, 10, 1);
    time_out(b);
    assert_int_equal(ask(b, 1, 10, 1), 0);
    assert_int_equal(hear(b, TWO), OUTCOME_DONE);
}

static void every_overdue_request_is_remembered(void **state)
{
    struct bench *b = *state;
    b->settings.guard = 5 * TIMEOUT;
    ask(b, 1, 10, 1);
    time_out(b);
    ask(b, 1, 20, 2);
    time_out(b);
    assert_int_equal(ask(b, 1, 30, 1), 0);
    assert_int_equal(hear(b, ONE), PENDING);
}

static void a_stop_waits_for_the_transaction_but_not_for_the_guard(void **state)
{
    struct bench *b = *state;
    make_contact(b);
    ask(b, 1, 10, 1);
    assert_false(rtu_line_accepts(&b->line, URGENCY_ESTOP, b->now + TIMEOUT));
    time_out(b);
    assert_int_equal(tell(b, 0x10, STOP, URGENCY_STOP), 0);
    assert_int_equal(hear(b, ONE), PENDING);
    assert_int_equal(hear(b, ACKNOWLEDGED), OUTCOME_DONE);
}

static void the_late_acknowledgement_of_a_move_does_not_confirm_a_stop(void **state)
{
    struct bench *b = *state;
    make_contact(b);
    tell(b, 0x10, MOVE, URGENCY_NONE);
    time_out(b);
    assert_int_equal(tell(b, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(hear(b, ACKNOWLEDGED), PENDING);
    time_out(b);

    /* The same stop again: whichever of the two this answers, the device has it. */
    assert_int_equal(tell(b, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(hear(b, ACKNOWLEDGED), OUTCOME_DONE);
    assert_true(tell(b, 0x10, MOVE, URGENCY_NONE) > TIMEOUT + GUARD);
    assert_int_equal(hear(b, ACKNOWLEDGED), OUTCOME_DONE);
}

static void a_reply_that_outlives_its_link_confirms_nothing(void **state)
{
    struct bench *b = *state;
    tell(b, 0x10, MOVE, URGENCY_NONE);
    rtu_line_close(&b->line, b->now, NEVER);
    assert_int_equal(b->outcome, OUTCOME_LINK_LOST);
    rtu_line_open(&b->line, b->now);
    tell(b, 0x10, STOP, URGENCY_ESTOP);
    assert_int_equal(hear(b, ACKNOWLEDGED), PENDING);
}

static void babble_holds_a_stop_no_longer_than_is_stated(void **state)
{
    struct bench *b = *state;
    ask(b, 1, 0, 10);
    nanos asked = b->now;
    while (!rtu_line_accepts(&b->line, URGENCY_ESTOP, b->now) && b->now < asked + SECOND) {
        hear(b, "55");
        pass(b, MILLISECOND / 10);
    }
    nanos bound = rtu_timing_stop_delay(&b->settings);
    assert_in_range(b->now - asked, bound - MILLISECOND, bound + MILLISECOND / 10);
}

static void only_what_follows_the_echo_is_a_reply(void **state)
{
    struct bench *b = *state;
    b->line.echoes = b->settings.echoes = true;
    tell(b, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(hear(b, "00 01 06 00"), PENDING);
    assert_int_equal(hear(b, "60 00 01 48 14"), PENDING);
    assert_int_equal(hear(b, SINGLE), OUTCOME_DONE);

    tell(b, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(hear(b, SINGLE), PENDING);
    time_out(b);
    ask(b, 1, 0x60, 1);
    assert_int_equal(hear(b, ONE), PENDING);
}

static void an_undeclared_echo_is_expected_for_as_long_as_it_comes(void **state)
{
    struct bench *b = *state;
    ask(b, 1, 0x60, 1);
    assert_int_equal(hear(b, "01 03 00 60 00 01 84 14 " ONE), OUTCOME_DONE);
    tell(b, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(hear(b, SINGLE), PENDING);
    time_out(b);

    ask(b, 1, 0x60, 1);
    hear(b, ONE);
    time_out(b);
    make_contact(b);
}

static void a_copy_gives_way_to_the_true_reply(void **state)
{
    struct bench *b = *state;
    make_contact(b);
    ask(b, 1, 11, 1);
    assert_int_equal(hear(b, ONE), PENDING);
    pass(b, 20 * MILLISECOND);
    assert_int_equal(hear(b, TWO), OUTCOME_DONE);
    assert_memory_equal(b->finished.data, "\0\2", 2);
    assert_int_equal(b->link.bad_frames, 1);

    /* This unit is now known to repeat itself, so the true reply gets all of its time. */
    ask(b, 1, 0x60, 1);
    hear(b, TWO);
    pass(b, TIMEOUT - MILLISECOND);
    assert_int_equal(hear(b, ONE), OUTCOME_DONE);
    assert_memory_equal(b->finished.data, "\0\1", 2);
}

static void a_block_that_equals_another_is_believed_after_one_wait(void **state)
{
    struct bench *b = *state;
    ask(b, 1, 0x60, 1);
    pass(b, 10 * MILLISECOND);
    hear(b, ONE);
    ask(b, 1, 11, 1);
    nanos asked = b->now;
    pass(b, 10 * MILLISECOND);
    assert_int_equal(hear(b, ONE), PENDING);
    wake(b);
    assert_int_equal(b->outcome, OUTCOME_DONE);
    assert_memory_equal(b->finished.data, "\0\1", 2);
    assert_int_equal(b->now - asked, 50 * MILLISECOND);
    make_contact(b);
    ask(b, 1, 11, 1);
    assert_int_equal(hear(b, ONE), OUTCOME_DONE);
    assert_int_equal(b->link.bad_frames, 0);
}

static void a_unit_that_repeats_itself_gets_its_stop_twice(void **state)
{
    struct bench *b = *state;
    tell(b, 0x10, MOVE, URGENCY_NONE);
    hear(b, ACKNOWLEDGED " " ACKNOWLEDGED);
    tell(b, 0x10, STOP, URGENCY_ESTOP);
    assert_int_equal(hear(b, ACKNOWLEDGED), PENDING);
    time_out(b);
    assert_int_equal(tell(b, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(hear(b, ACKNOWLEDGED), OUTCOME_DONE);
}

#define ON_A_LINE(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_A_LINE(known_frames_are_built_and_read_however_they_are_split),
        ON_A_LINE(no_flipped_bit_is_accepted),
        ON_A_LINE(a_reply_is_found_behind_any_amount_of_noise),
        ON_A_LINE(a_frame_within_the_data_is_only_data),
        ON_A_LINE(requests_keep_the_silence_of_their_rate),
        ON_A_LINE(the_time_out_starts_after_the_time_on_the_wire),
        ON_A_LINE(a_late_reply_finds_the_line_clear_and_is_dropped),
        ON_A_LINE(a_dead_unit_costs_no_guard_time_and_is_still_not_believed),
        ON_A_LINE(every_overdue_request_is_remembered),
        ON_A_LINE(a_stop_waits_for_the_transaction_but_not_for_the_guard),
        ON_A_LINE(the_late_acknowledgement_of_a_move_does_not_confirm_a_stop),
        ON_A_LINE(a_reply_that_outlives_its_link_confirms_nothing),
        ON_A_LINE(babble_holds_a_stop_no_longer_than_is_stated),
        ON_A_LINE(a_copy_gives_way_to_the_true_reply),
        ON_A_LINE(a_block_that_equals_another_is_believed_after_one_wait),
        ON_A_LINE(a_unit_that_repeats_itself_gets_its_stop_twice),
        ON_A_LINE(only_what_follows_the_echo_is_a_reply),
        ON_A_LINE(an_undeclared_echo_is_expected_for_as_long_as_it_comes),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
