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

struct fixture {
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
    struct fixture *f = owner;
    assert_int_equal(f->outcome, PENDING);
    f->outcome = (int)outcome;
    f->finished = *transfer;
}

static int set_up(void **state)
{
    struct fixture *f = *state = memory_new(1, sizeof *f);
    f->block.span = (struct span){TABLE_HOLDING, 0, 10};
    for (int i = 0; i < 2; i++)
        f->devices[i] = (struct device){
            .profile = &f->profile, .unit = 1 + i, .blocks = &f->block, .block_count = 1};
    f->settings = (struct link_settings){.name = "line",
                                         .devices = f->devices,
                                         .device_count = 2,
                                         .timeout = TIMEOUT,
                                         .guard = GUARD,
                                         .tty = {.baud = 9600, .stop_bits = 1}};
    f->link = (struct link){.finish = note, .owner = f};
    f->now = SECOND;
    rtu_line_init(&f->line, &f->settings, &f->link);
    rtu_line_open(&f->line, f->now);
    return 0;
}

static int tear_down(void **state)
{
    struct fixture *f = *state;
    rtu_line_free(&f->line);
    free(f);
    return 0;
}

/* Like the bus thread, it wakes only at the deadline that the line asks for. */
static void wake(struct fixture *f)
{
    assert_true(f->link.deadline > f->now && f->link.deadline != NEVER);
    f->now = f->link.deadline;
    rtu_line_advance(&f->line, f->now);
}

static void pass(struct fixture *f, nanos time)
{
    nanos end = f->now + time;
    while (f->link.deadline <= end)
        wake(f);
    f->now = end;
}

/* Returns how long it had to wait. */
static nanos send_transfer(struct fixture *f, struct transfer transfer)
{
    nanos start = f->now;
    while (!rtu_line_accepts(&f->line, transfer.urgency, f->now))
        wake(f);
    f->outcome = PENDING;
    transfer.sent_at = f->now;
    rtu_line_begin(&f->line, &transfer, f->now);
    return f->now - start;
}

static nanos send_read(struct fixture *f, int unit, uint32_t address, uint32_t count)
{
    return send_transfer(
        f, (struct transfer){&f->devices[unit - 1], .span = {TABLE_HOLDING, address, count}});
}

static nanos send_write(struct fixture *f, uint32_t address, const char *words,
                        enum urgency urgency)
{
    struct bytes bytes = hex(words);
    struct transfer transfer = {f->devices, .writing = true, .urgency = urgency,
                                .span = {TABLE_HOLDING, address, (uint32_t)bytes.length / 2}};
    memcpy(transfer.data, bytes.data, bytes.length);
    return send_transfer(f, transfer);
}

static int receive(struct fixture *f, const char *text)
{
    struct bytes bytes = hex(text);
    rtu_line_receive(&f->line, bytes.data, bytes.length, f->now);
    return f->outcome;
}

static void time_out(struct fixture *f)
{
    while (f->outcome == PENDING)
        wake(f);
    assert_int_equal(f->outcome, OUTCOME_TIMEOUT);
}

static void assert_sent(const struct fixture *f, const char *text)
{
    struct bytes bytes = hex(text);
    assert_int_equal(f->line.request_length, bytes.length);
    assert_memory_equal(f->line.request, bytes.data, bytes.length);
}

#define ONE "01 03 02 00 01 79 84"
#define TWO "01 03 02 00 02 39 85"
#define MOVE "11 01 86 A0 00 01 01 F4 00 00"
#define STOP "10 00 00 00 00 00 00 00 00 00"
#define ACKNOWLEDGED "01 10 00 10 00 05 01 CF"
#define SINGLE "01 06 00 60 00 01 48 14"

static void make_contact(struct fixture *f)
{
    send_read(f, 1, 0x60, 1);
    assert_int_equal(receive(f, ONE), OUTCOME_DONE);
}

static void known_frames_are_built_and_read_however_they_are_split(void **state)
{
    struct fixture *f = *state;
    struct bytes reply = hex("01 03 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 F5 CF");
    for (size_t cut = 0; cut < reply.length; cut++) {
        send_read(f, 1, 0, 6);
        assert_sent(f, "01 03 00 00 00 06 C5 C8");
        rtu_line_receive(&f->line, reply.data, cut, f->now);
        pass(f, 16 * MILLISECOND);
        assert_int_equal(f->outcome, PENDING);
        rtu_line_receive(&f->line, reply.data + cut, reply.length - cut, f->now);
        assert_int_equal(f->outcome, OUTCOME_DONE);
        assert_memory_equal(f->finished.data, reply.data + 3, 12);
    }
    send_write(f, 0, "CC CD 3D CC D7 0A 3C 23 00 00 00 00", URGENCY_NONE);
    assert_sent(f, "01 10 00 00 00 06 0C CC CD 3D CC D7 0A 3C 23 00 00 00 00 6C 68");
    assert_int_equal(f->link.bad_frames, 0);
    /* As the vendor prints it, and then as it should be. */
    assert_int_equal(receive(f, "01 10 00 00 00 06 C1 C8"), PENDING);
    assert_int_equal(receive(f, "01 10 00 00 00 06 40 0B"), OUTCOME_DONE);
    assert_int_equal(f->link.bad_frames, 1);
    send_read(f, 1, 0x100, 12);
    assert_sent(f, "01 03 01 00 00 0C 44 33");
    assert_int_equal(receive(f, "01 83 02 C0 F1"), OUTCOME_REFUSED);
}

static void no_flipped_bit_is_accepted(void **state)
{
    struct fixture *f = *state;
    for (size_t bit = 0; bit < 8 * hex(ONE).length; bit++) {
        struct bytes reply = hex(ONE);
        reply.data[bit / 8] ^= (uint8_t)(1U << bit % 8);
        send_read(f, 1, 0x60, 1);
        rtu_line_receive(&f->line, reply.data, reply.length, f->now);
        time_out(f);
        assert_int_equal(f->link.bad_frames, bit + 1);
    }
}

static void a_reply_is_found_behind_any_amount_of_noise(void **state)
{
    struct fixture *f = *state;
    uint8_t noise[1500];
    uint64_t rng = 1;
    for (size_t length = 1; length < sizeof noise; length += 7) {
        for (size_t i = 0; i < length; i++)
            noise[i] = (uint8_t)rng_below(&rng, 4);
        send_read(f, 1, 0x60, 1);
        rtu_line_receive(&f->line, noise, length, f->now);
        assert_int_equal(receive(f, ONE), OUTCOME_DONE);
        assert_memory_equal(f->finished.data, "\0\1", 2);
    }
}

static void a_frame_within_the_data_is_only_data(void **state)
{
    struct fixture *f = *state;
    struct bytes message = hex("01 03 06 01 83 02 C0 F1 00");
    uint8_t frame[RTU_FRAME_MAX];
    size_t length = framer_wrap(&f->line.framer, message.data, message.length, frame);
    send_read(f, 1, 0, 3);
    for (size_t i = 0; i < length; i++)
        rtu_line_receive(&f->line, frame + i, 1, f->now);
    assert_int_equal(f->outcome, OUTCOME_DONE);
}

static void requests_keep_the_silence_of_their_rate(void **state)
{
    struct fixture *f = *state;
    make_contact(f);
    assert_in_range(send_write(f, 0x10, STOP, URGENCY_ESTOP), 3645000, 3646000);
    f->settings.tty = (struct tty_settings){.baud = 19200, .parity = PARITY_EVEN, .stop_bits = 1};
    receive(f, ACKNOWLEDGED);
    assert_in_range(send_read(f, 1, 0x60, 1), 2005000, 2006000);
    f->settings.tty.baud = 256000;
    receive(f, ONE);
    assert_int_equal(send_read(f, 1, 0x60, 1), 1750000);
}

static void the_time_out_starts_after_the_time_on_the_wire(void **state)
{
    struct fixture *f = *state;
    send_read(f, 1, 0, 10);
    nanos sent = f->now;
    time_out(f);
    /* 8 and 25 characters. */
    assert_in_range(f->now - sent - TIMEOUT, 34375000, 34376000);
}

static void a_late_reply_finds_the_line_clear_and_is_dropped(void **state)
{
    struct fixture *f = *state;
    make_contact(f);
    send_read(f, 1, 10, 1);
    time_out(f);
    pass(f, TIMEOUT / 2);
    receive(f, ONE);
    assert_int_equal(send_read(f, 1, 11, 1), GUARD - TIMEOUT / 2);
    assert_int_equal(f->outcome, PENDING);
    assert_int_equal(f->link.bad_frames, 1);
    assert_int_equal(receive(f, TWO), OUTCOME_DONE);
}

static void a_dead_unit_costs_no_guard_time_and_is_still_not_believed(void **state)
{
    struct fixture *f = *state;
    send_read(f, 1, 10, 1);
    time_out(f);
    assert_int_equal(send_read(f, 1, 11, 1), 0);
    assert_int_equal(receive(f, ONE), PENDING);
    time_out(f);
    /* It has shown life, so the next request waits until its reply can be believed. */
    assert_int_equal(send_read(f, 1, 11, 1), GUARD);
    assert_int_equal(receive(f, ONE), OUTCOME_DONE);

    send_read(f, 2, 10, 1);
    time_out(f);
    assert_int_equal(send_read(f, 1, 10, 1), 0);
    assert_int_equal(receive(f, TWO), OUTCOME_DONE);
}

static void every_abandoned_request_is_remembered(void **state)
{
    struct fixture *f = *state;
    f->settings.guard = 5 * TIMEOUT;
    send_read(f, 1, 10, 1);
    time_out(f);
    send_read(f, 1, 20, 2);
    time_out(f);
    assert_int_equal(send_read(f, 1, 30, 1), 0);
    assert_int_equal(receive(f, ONE), PENDING);
}

static void a_stop_waits_for_the_transaction_but_not_for_the_guard(void **state)
{
    struct fixture *f = *state;
    make_contact(f);
    send_read(f, 1, 10, 1);
    assert_false(rtu_line_accepts(&f->line, URGENCY_ESTOP, f->now + TIMEOUT));
    time_out(f);
    assert_int_equal(send_write(f, 0x10, STOP, URGENCY_STOP), 0);
    assert_int_equal(receive(f, ONE), PENDING);
    assert_int_equal(receive(f, ACKNOWLEDGED), OUTCOME_DONE);
}

static void the_late_acknowledgement_of_a_move_does_not_confirm_a_stop(void **state)
{
    struct fixture *f = *state;
    make_contact(f);
    send_write(f, 0x10, MOVE, URGENCY_NONE);
    time_out(f);
    assert_int_equal(send_write(f, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(receive(f, ACKNOWLEDGED), PENDING);
    time_out(f);

    /* The same stop again: whichever of the two this answers, the device has it. */
    assert_int_equal(send_write(f, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(receive(f, ACKNOWLEDGED), OUTCOME_DONE);
    assert_true(send_write(f, 0x10, MOVE, URGENCY_NONE) > TIMEOUT + GUARD);
    assert_int_equal(receive(f, ACKNOWLEDGED), OUTCOME_DONE);
}

static void a_reply_that_outlives_its_link_confirms_nothing(void **state)
{
    struct fixture *f = *state;
    send_write(f, 0x10, MOVE, URGENCY_NONE);
    rtu_line_close(&f->line, f->now, NEVER);
    assert_int_equal(f->outcome, OUTCOME_LINK_LOST);
    rtu_line_open(&f->line, f->now);
    send_write(f, 0x10, STOP, URGENCY_ESTOP);
    assert_int_equal(receive(f, ACKNOWLEDGED), PENDING);
}

static void babble_holds_a_stop_no_longer_than_is_stated(void **state)
{
    struct fixture *f = *state;
    send_read(f, 1, 0, 10);
    nanos asked = f->now;
    while (!rtu_line_accepts(&f->line, URGENCY_ESTOP, f->now) && f->now < asked + SECOND) {
        receive(f, "55");
        pass(f, MILLISECOND / 10);
    }
    nanos bound = rtu_timing_stop_delay(&f->settings);
    assert_in_range(f->now - asked, bound - MILLISECOND, bound + MILLISECOND / 10);
}

static void only_what_follows_the_echo_is_a_reply(void **state)
{
    struct fixture *f = *state;
    f->line.echoes = f->settings.echoes = true;
    send_write(f, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(receive(f, "00 01 06 00"), PENDING);
    assert_int_equal(receive(f, "60 00 01 48 14"), PENDING);
    assert_int_equal(receive(f, SINGLE), OUTCOME_DONE);

    send_write(f, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(receive(f, SINGLE), PENDING);
    time_out(f);
    send_read(f, 1, 0x60, 1);
    assert_int_equal(receive(f, ONE), PENDING);
}

static void an_undeclared_echo_is_expected_for_as_long_as_it_comes(void **state)
{
    struct fixture *f = *state;
    send_read(f, 1, 0x60, 1);
    assert_int_equal(receive(f, "01 03 00 60 00 01 84 14 " ONE), OUTCOME_DONE);
    send_write(f, 0x60, "00 01", URGENCY_NONE);
    assert_int_equal(receive(f, SINGLE), PENDING);
    time_out(f);

    send_read(f, 1, 0x60, 1);
    receive(f, ONE);
    time_out(f);
    make_contact(f);
}

static void a_copy_gives_way_to_the_true_reply(void **state)
{
    struct fixture *f = *state;
    make_contact(f);
    send_read(f, 1, 11, 1);
    assert_int_equal(receive(f, ONE), PENDING);
    pass(f, 20 * MILLISECOND);
    assert_int_equal(receive(f, TWO), OUTCOME_DONE);
    assert_memory_equal(f->finished.data, "\0\2", 2);
    assert_int_equal(f->link.bad_frames, 1);

    /* This unit is now known to repeat itself, so the true reply gets all of its time. */
    send_read(f, 1, 0x60, 1);
    receive(f, TWO);
    pass(f, TIMEOUT - MILLISECOND);
    assert_int_equal(receive(f, ONE), OUTCOME_DONE);
    assert_memory_equal(f->finished.data, "\0\1", 2);
}

static void a_block_that_equals_another_is_believed_after_one_wait(void **state)
{
    struct fixture *f = *state;
    send_read(f, 1, 0x60, 1);
    pass(f, 10 * MILLISECOND);
    receive(f, ONE);
    send_read(f, 1, 11, 1);
    nanos asked = f->now;
    pass(f, 10 * MILLISECOND);
    assert_int_equal(receive(f, ONE), PENDING);
    wake(f);
    assert_int_equal(f->outcome, OUTCOME_DONE);
    assert_memory_equal(f->finished.data, "\0\1", 2);
    assert_int_equal(f->now - asked, 50 * MILLISECOND);
    make_contact(f);
    send_read(f, 1, 11, 1);
    assert_int_equal(receive(f, ONE), OUTCOME_DONE);
    assert_int_equal(f->link.bad_frames, 0);
}

static void a_unit_that_repeats_itself_gets_its_stop_twice(void **state)
{
    struct fixture *f = *state;
    send_write(f, 0x10, MOVE, URGENCY_NONE);
    receive(f, ACKNOWLEDGED " " ACKNOWLEDGED);
    send_write(f, 0x10, STOP, URGENCY_ESTOP);
    assert_int_equal(receive(f, ACKNOWLEDGED), PENDING);
    time_out(f);
    assert_int_equal(send_write(f, 0x10, STOP, URGENCY_ESTOP), 0);
    assert_int_equal(receive(f, ACKNOWLEDGED), OUTCOME_DONE);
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
        ON_A_LINE(every_abandoned_request_is_remembered),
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
