/* A device's state machines in simulated time: confirming, enabling, leases and escalation. */
#include "tests/unit/fake_bus.h"
#include "tests/unit/models.h"
#include "tests/unit/unit.h"

#define GENTLE 1
#define HARD 2
#define CLEAR 3
#define ENABLE 8
#define CONFIGURE 9
#define SPEED 0
#define OFF 2
#define COMMAND 20
#define BASE_LEFT_SPEED 2001
#define BASE_ESTOP 3
#define BASE_RESET 4

#define WORD(word) "[{'table': 'holding', 'address': 20, 'words': [" #word "]}]"
#define STOPS "'stop': " WORD(1) ", 'estop': " WORD(2) ", 'reset': " WORD(3)
#define WHEN_OFF "'when': [{'point': 'off', 'equals': 1}]"

static struct fake_device *const first = &bus.fakes[0];

static void add_mast(int poll_ms, const char *roles)
{
    struct device mast = model_device(
        "mast", model_json("{'protocol': 'modbus', 'modbus': {'addressing': 'zero-based'},"
                           " 'poll_ms': %d, 'points': {"
                           "  'speed': {'table': 'input', 'address': 0, 'type': 'uint16'}},"
                           " 'roles': {" STOPS ", 'at_rest': [{'point': 'speed', 'equals': 0}]%s}}",
                           poll_ms, roles));
    mast.blocks[0].safety = true;
    fake_bus_add(mast);
}

/* The last word of its setpoint is the right wheel's. */
static void add_drive(const char *roles)
{
    fake_bus_add(model_device(
        "base",
        model_json("{'protocol': 'modbus', 'modbus': {'addressing': 'zero-based'}, 'poll_ms': 50,"
                   "'geometry': {'wheel_base': 0.4, 'wheel_radius': 0.05}, 'points': {"
                   "'ls': {'table': 'input', 'address': 0, 'type': 'int16', 'unit': 'rpm',"
                   " 'max': 999},"
                   "'rs': {'table': 'input', 'address': 1, 'type': 'int16', 'unit': 'rpm'},"
                   "'off': {'table': 'input', 'address': 2, 'type': 'uint16'},"
                   "'l': {'table': 'holding', 'address': 10, 'type': 'int16', 'access': 'write', "
                   "'unit': 'rpm'},"
                   "'r': {'table': 'holding', 'address': 11, 'type': 'int16', 'access': 'write', "
                   "'unit': 'rpm'}}, 'roles': {"
                   "'drive': {'writes': [{'set': {'l': 0, 'r': 0}}], 'left': 'l', 'right': 'r'},"
                   "'wheels': {'left': 'ls', 'right': 'rs'}, " STOPS ", %s}}",
                   roles)));
}

static void command(struct lease lease)
{
    struct job job = {.device = bus.devices,
                      .motion = true,
                      .lease = lease,
                      .permit = bus.for_others.permit,
                      .broker_losses = bus.for_others.broker_losses,
                      .start_by = bus.now + SECOND};
    struct write *write = sequence_add(&job.writes, (struct span){TABLE_HOLDING, COMMAND, 1});
    write->data[1] = 100;
    bus.dispatcher.job = &job;
    fake_bus_pass(20);
    assert_int_equal(job.result, JOB_DONE);
    job_free(&job);
}

TEST(stop_is_confirmed_only_by_samples_after_its_own_acknowledgement)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_settle();
    assert_int_equal(first->progress.stop, STOP_CONFIRMED);
    first->writes_to_refuse = 3;
    fake_bus_stop(false);
    fake_bus_pass(300);
    assert_int_equal(first->progress.stop, STOP_PENDING);
    for (int ms = 0; ms < 1000 && first->progress.stop_due; ms++)
        fake_bus_pass(1);
    assert_true(!first->progress.stop_due && first->progress.stop == STOP_PENDING);
    fake_bus_pass(110);
    assert_int_equal(first->progress.stop, STOP_CONFIRMED);
}

TEST(confirmation_ends_when_its_sample_turns_stale)
{
    add_mast(100, "");
    fake_bus_settle();
    fake_bus_stop(false);
    fake_bus_pass(500);
    assert_int_equal(first->progress.stop, STOP_CONFIRMED);
    /* A link that takes nothing any more. */
    dispatcher_update(&bus.dispatcher, &bus.for_drive, &bus.for_others, bus.now + SECOND);
    assert_int_equal(first->progress.stop, STOP_PENDING);
}

TEST(slow_device_is_read_early_until_it_shows_rest)
{
    add_mast(10000, "");
    fake_bus_settle();
    fake_bus_stop(true);
    fake_bus_pass(400);
    assert_int_equal(first->progress.stop, STOP_CONFIRMED);
    fake_bus_clear_log();
    fake_bus_pass(2000);
    assert_int_equal(fake_bus_reads(0, SPEED), 0);
    bus.for_others.rest_check++;
    fake_bus_pass(0);
    assert_true(first->progress.rest_unconfirmed);
    fake_bus_pass(200);
    assert_false(first->progress.rest_unconfirmed);
}

TEST(pushed_drive_is_not_released_by_rest_that_was_seen_earlier)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_settle();
    fake_bus_stop(true);
    fake_bus_pass(520);
    first->registers[BASE_LEFT_SPEED] = 500;
    bus.for_drive.rest_check++;
    fake_bus_reset();
    fake_bus_pass(2000);
    assert_int_equal(fake_bus_writes_of(0, BASE_ESTOP), fake_bus_writes(0));
    assert_true(first->progress.at_rest && first->progress.rest_unconfirmed);
}

TEST(wheels_that_turn_during_a_release_get_the_estop_back)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_settle();
    fake_bus_stop(true);
    fake_bus_pass(500);
    fake_bus_reset();
    fake_bus_pass(10);
    assert_int_equal(fake_bus_writes_of(0, BASE_RESET), 1);
    first->registers[BASE_LEFT_SPEED] = 50;
    fake_bus_pass(300);
    assert_true(first->progress.reset_failed && first->progress.holds_immediate);
    assert_int_equal(first->registers[1002], BASE_ESTOP);
}

static void fall_silent_on_the_move(size_t masts, bool immediate)
{
    for (size_t i = 0; i <= masts; i++)
        add_mast(100, "");
    fake_bus_settle();
    for (size_t i = 0; i < masts; i++)
        bus.fakes[i].registers[SPEED] = 1;
    fake_bus_pass(200);
    for (size_t i = 0; i < masts; i++)
        bus.fakes[i].mute = true;
    fake_bus_stop(immediate);
    fake_bus_pass(10000);
}

TEST(moving_device_that_was_mute_has_its_stop_within_a_second_of_answering)
{
    for (int ms = 0; ms < 1400; ms += 25) {
        fake_bus_tear_down(NULL);
        bool immediate = ms % 2;
        fall_silent_on_the_move(1, immediate);
        fake_bus_pass(ms);
        first->mute = false;
        fake_bus_pass(1000);
        assert_int_equal(first->registers[COMMAND], immediate ? HARD : GENTLE);
    }
}

TEST(tries_for_silent_devices_leave_the_others_their_polls)
{
    fall_silent_on_the_move(3, true);
    fake_bus_clear_log();
    fake_bus_pass(10000);
    assert_true(bus.fakes[3].online && fake_bus_reads(3, SPEED) >= 45);
}

TEST(device_that_came_to_rest_before_it_fell_silent_is_only_probed)
{
    add_mast(100, "");
    fake_bus_settle();
    command((struct lease){0});
    assert_true(first->progress.may_be_moving);
    fake_bus_pass(1500);
    first->mute = true;
    fake_bus_pass(2000);
    fake_bus_clear_log();
    fake_bus_stop(true);
    fake_bus_pass(10000);
    assert_int_equal(fake_bus_writes(0), 2);
}

TEST(device_that_returns_gets_the_stop_in_force_again)
{
    add_mast(100, "");
    fake_bus_settle();
    fake_bus_stop(false);
    fake_bus_pass(500);
    fake_bus_mute_and_return(0);
    assert_int_equal(fake_bus_writes_of(0, GENTLE), 1);
}

TEST(lease_ends_on_time_and_only_another_lease_renews_it)
{
    add_mast(100, "");
    fake_bus_settle();
    command((struct lease){.ends_at = bus.now + 300 * MILLISECOND});
    nanos ends_at = bus.now + 777 * MILLISECOND;
    command((struct lease){.ends_at = ends_at});
    command((struct lease){0});
    fake_bus_clear_log();
    fake_bus_pass(5000);
    assert_int_equal(fake_bus_writes(0), 1);
    assert_true(fake_bus_write(0, 0)->last == GENTLE && fake_bus_write(0, 0)->at >= ends_at);
    assert_true(fake_bus_write(0, 0)->at <= ends_at + bus.latency_ms * MILLISECOND);
    assert_int_equal(first->progress.expired_leases, 1);
}

TEST(stop_ends_a_lease_so_that_a_later_move_goes_on)
{
    add_mast(100, "");
    fake_bus_settle();
    command((struct lease){.ends_at = bus.now + SECOND, .needs_broker = true});
    fake_bus_stop(false);
    fake_bus_pass(50);
    command((struct lease){0});
    fake_bus_clear_log();
    bus.for_others.broker_losses++;
    fake_bus_pass(5000);
    assert_int_equal(fake_bus_writes(0), 0);
}

TEST(command_whose_lease_has_ended_is_never_written)
{
    add_mast(100, "");
    fake_bus_settle();
    for (int by_broker = 0; by_broker < 2; by_broker++) {
        struct job job = {.device = bus.devices, .motion = true, .start_by = NEVER};
        job.lease = by_broker ? (struct lease){.needs_broker = true} : (struct lease){bus.now};
        sequence_add(&job.writes, (struct span){TABLE_HOLDING, COMMAND, 1});
        bus.for_others.broker_losses = (uint32_t)by_broker;
        bus.dispatcher.job = &job;
        fake_bus_pass(100);
        assert_int_equal(job.result, by_broker ? JOB_STOPPED : JOB_TIMEOUT);
        job_free(&job);
    }
    assert_int_equal(fake_bus_writes(0), 0);
}

TEST(enable_waits_until_motion_is_allowed_and_follows_a_zero)
{
    add_drive("'enable': " WORD(8));
    fake_bus_settle();
    assert_true(first->progress.ready && first->registers[COMMAND] == GENTLE);
    bus.for_drive.enable = true;
    fake_bus_drive(100, 5000);
    fake_bus_pass(100);
    const int expected[] = {0, ENABLE, 100};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(fake_bus_write(0, i)->last, expected[i]);

    fake_bus_stop(true);
    fake_bus_pass(2000);
    assert_int_equal(fake_bus_writes_of(0, ENABLE), 1);
    fake_bus_reset();
    fake_bus_pass(500);
    assert_int_equal(fake_bus_writes_of(0, ENABLE), 2);
}

TEST(cause_at_any_moment_of_enabling_keeps_the_enable_back)
{
    for (int ms = 0; ms < 15; ms++) {
        fake_bus_tear_down(NULL);
        add_drive("'enable': " WORD(8));
        fake_bus_settle();
        bus.for_drive.enable = true;
        fake_bus_pass(ms);
        bus.for_drive.enable = false;
        fake_bus_clear_log();
        fake_bus_pass(2000);
        assert_int_equal(fake_bus_writes_of(0, ENABLE), 0);
    }
}

TEST(other_device_is_stopped_before_it_is_enabled)
{
    add_mast(100, ", 'enable': " WORD(8));
    fake_bus_settle();
    bus.for_others.enable = true;
    command((struct lease){0});
    const int expected[] = {GENTLE, ENABLE, 100};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(fake_bus_write(0, i)->last, expected[i]);
}

TEST(setup_waits_out_an_estop_and_is_part_of_its_release)
{
    add_drive("'setup': {'writes': " WORD(9) ", " WHEN_OFF "}");
    fake_bus_settle();
    fake_bus_stop(true);
    first->registers[OFF] = 1;
    fake_bus_pass(3000);
    assert_true(first->progress.ready && fake_bus_writes_of(0, CONFIGURE) == 0);
    fake_bus_reset();
    fake_bus_pass(300);
    assert_true(first->progress.ready && first->progress.holds_immediate);
    assert_int_equal(fake_bus_writes_of(0, CONFIGURE), 1);
    first->registers[OFF] = 0;
    fake_bus_pass(100);
    assert_false(first->progress.holds_immediate || first->progress.reset_failed);
}

TEST(setup_goes_out_under_an_estop_if_it_is_harmless_or_a_reset_needs_it_to_read_the_device)
{
    for (int harmless = 0; harmless < 2; harmless++) {
        fake_bus_tear_down(NULL);
        add_drive(harmless ? "'setup': {'under_estop': true, 'writes': " WORD(9) "}"
                           : "'setup': {'writes': " WORD(9) "}");
        fake_bus_stop(true);
        fake_bus_open();
        fake_bus_pass(1000);
        bus.for_drive.rest_check++;
        fake_bus_pass(1000);
        first->registers[SPEED] = 1000;
        fake_bus_pass(3000);
        assert_int_equal(fake_bus_writes_of(0, CONFIGURE), harmless);
        bus.for_drive.rest_check++;
        fake_bus_pass(2000);
        assert_int_equal(fake_bus_writes_of(0, CONFIGURE), 1);
    }
}

TEST(estop_for_the_lack_of_a_setup_lets_it_through_and_is_not_ready_before)
{
    add_drive("'setup': {'writes': " WORD(9) ", " WHEN_OFF "}");
    fake_bus_settle();
    first->registers[OFF] = 1;
    fake_bus_stop(true);
    bus.for_drive.latched = bus.for_drive.defer_setup = false;
    fake_bus_pass(3000);
    assert_true(!first->progress.ready && fake_bus_writes_of(0, CONFIGURE) > 1);
}

TEST(long_setup_fits_its_release_and_begins_again_after_an_estop)
{
    add_drive("'setup': {'writes': [{'table': 'holding', 'address': 21, 'words': [4]},"
              " {'table': 'holding', 'address': 22, 'words': [9], 'wait_ms': 1000, 'repeat': 4}]}");
    fake_bus_stop(true);
    fake_bus_settle();
    fake_bus_reset();
    fake_bus_pass(1500);
    fake_bus_stop(true);
    fake_bus_pass(500);
    fake_bus_clear_log();
    fake_bus_reset();
    fake_bus_pass(3500);
    assert_true(fake_bus_writes_of(0, 4) == 1 && fake_bus_writes_of(0, CONFIGURE) == 4);
    assert_false(first->progress.holds_immediate);
}

TEST(device_without_a_stop_gets_over_a_reset_that_failed)
{
    fake_bus_add(model_device(
        "pack", model_json("{'protocol': 'modbus', 'modbus': {'addressing': 'zero-based'},"
                           " 'poll_ms': 100, 'points': {"
                           "  'level': {'table': 'input', 'address': 0, 'type': 'uint16'}},"
                           " 'roles': {'reset': " WORD(3) "}}")));
    bus.devices[0].blocks[0].safety = true;
    fake_bus_settle();
    for (int fault = 0; fault < 2; fault++) {
        first->writes_to_refuse = fault == 0;
        fake_bus_reset();
        fake_bus_pass(1);
        first->mute = fault == 1;
        fake_bus_pass(5000);
        assert_true(first->progress.reset == bus.for_others.reset && first->progress.reset_failed);
        first->mute = false;
        fake_bus_pass(1000);
        fake_bus_reset();
        fake_bus_pass(500);
        assert_true(first->progress.reset == bus.for_others.reset && !first->progress.reset_failed);
    }
}

TEST(device_is_read_again_before_it_is_enabled_and_gets_its_wait_after)
{
    add_drive("'enable': [{'table': 'holding', 'address': 20, 'words': [8], 'wait_ms': 900}]");
    fake_bus_settle();
    bus.for_drive.enable = true;
    fake_bus_drive(100, 5000);
    fake_bus_pass(2000);
    assert_false(bus.log[0].writing);
    assert_true(fake_bus_write(0, 1)->last == ENABLE && fake_bus_write(0, 2)->last == 100);
    assert_in_range(fake_bus_write(0, 2)->at - fake_bus_write(0, 1)->at, 900 * MILLISECOND,
                    920 * MILLISECOND);
}

TEST(device_that_fell_silent_on_the_move_has_unconfirmed_rest_until_it_has_its_stop)
{
    fall_silent_on_the_move(1, true);
    assert_true(first->progress.rest_unconfirmed);
    first->registers[SPEED] = 0;
    first->mute = false;
    fake_bus_pass(2000);
    assert_false(first->progress.rest_unconfirmed);
}

TEST(no_setpoint_takes_over_the_ramp_of_a_drive_that_a_command_has_set_moving)
{
    add_drive("'park': " WORD(0));
    bus.devices[0].profile->roles.ramps_stops = true;
    fake_bus_settle();
    fake_bus_drive(100, 5000);
    command((struct lease){.ends_at = bus.now + 300 * MILLISECOND});
    for (int i = 0; i < 10; i++) {
        fake_bus_drive(100, 5000);
        fake_bus_pass(100);
    }
    assert_int_equal(fake_bus_writes_of(0, GENTLE), 1);
}

TEST(escalation_reaches_only_a_device_that_has_not_confirmed)
{
    add_mast(100, ", 'cutoff': " WORD(7));
    add_mast(100, "");
    add_mast(100, "");
    fake_bus_settle();
    bus.fakes[0].registers[SPEED] = bus.fakes[1].registers[SPEED] = 1;
    fake_bus_stop(false);
    fake_bus_pass(1000);
    bus.for_others.escalate = true;
    fake_bus_pass(50);
    const int expected[] = {7, HARD, GENTLE};
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_int_equal(bus.fakes[i].registers[COMMAND], expected[i]);
}

TEST(estop_of_an_earlier_run_is_written_first_and_released_by_the_reset)
{
    add_drive("'park': " WORD(1));
    fake_bus_open();
    control_inherit(&bus.dispatcher.slots[0].control, &(struct progress){.holds_immediate = true});
    fake_bus_pass(500);
    assert_int_equal(fake_bus_write(0, 0)->last, HARD);
    assert_int_equal(fake_bus_write(0, 1)->last, CLEAR);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_BUS_TEST(stop_is_confirmed_only_by_samples_after_its_own_acknowledgement),
        FAKE_BUS_TEST(confirmation_ends_when_its_sample_turns_stale),
        FAKE_BUS_TEST(slow_device_is_read_early_until_it_shows_rest),
        FAKE_BUS_TEST(pushed_drive_is_not_released_by_rest_that_was_seen_earlier),
        FAKE_BUS_TEST(wheels_that_turn_during_a_release_get_the_estop_back),
        FAKE_BUS_TEST(moving_device_that_was_mute_has_its_stop_within_a_second_of_answering),
        FAKE_BUS_TEST(tries_for_silent_devices_leave_the_others_their_polls),
        FAKE_BUS_TEST(device_that_came_to_rest_before_it_fell_silent_is_only_probed),
        FAKE_BUS_TEST(device_that_returns_gets_the_stop_in_force_again),
        FAKE_BUS_TEST(lease_ends_on_time_and_only_another_lease_renews_it),
        FAKE_BUS_TEST(stop_ends_a_lease_so_that_a_later_move_goes_on),
        FAKE_BUS_TEST(command_whose_lease_has_ended_is_never_written),
        FAKE_BUS_TEST(enable_waits_until_motion_is_allowed_and_follows_a_zero),
        FAKE_BUS_TEST(cause_at_any_moment_of_enabling_keeps_the_enable_back),
        FAKE_BUS_TEST(other_device_is_stopped_before_it_is_enabled),
        FAKE_BUS_TEST(setup_waits_out_an_estop_and_is_part_of_its_release),
        FAKE_BUS_TEST(
            setup_goes_out_under_an_estop_if_it_is_harmless_or_a_reset_needs_it_to_read_the_device),
        FAKE_BUS_TEST(estop_for_the_lack_of_a_setup_lets_it_through_and_is_not_ready_before),
        FAKE_BUS_TEST(long_setup_fits_its_release_and_begins_again_after_an_estop),
        FAKE_BUS_TEST(device_without_a_stop_gets_over_a_reset_that_failed),
        FAKE_BUS_TEST(device_is_read_again_before_it_is_enabled_and_gets_its_wait_after),
        FAKE_BUS_TEST(
            device_that_fell_silent_on_the_move_has_unconfirmed_rest_until_it_has_its_stop),
        FAKE_BUS_TEST(no_setpoint_takes_over_the_ramp_of_a_drive_that_a_command_has_set_moving),
        FAKE_BUS_TEST(escalation_reaches_only_a_device_that_has_not_confirmed),
        FAKE_BUS_TEST(estop_of_an_earlier_run_is_written_first_and_released_by_the_reset),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
