/* reset: what it waits for, what refuses or aborts it, and that a failed one changes nothing. */
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

static const struct supervisor *const supervisor = &cockpit.supervisor;

static void start_estopped(void)
{
    cockpit_start();
    cockpit_estop();
    cockpit_pass(1000);
}

static void assert_estop_stands(uint32_t epoch_before)
{
    assert_int_not_equal(supervisor->drive.epoch, epoch_before);
    cockpit_pass(10000);
    assert_true(cockpit_latched(CAUSE_ESTOP) && cockpit.readings.drive.holds_estop);
    assert_true(supervisor->others.immediate && !supervisor->others.release);
}

TEST(with_nothing_latched_it_touches_nothing)
{
    cockpit_start();
    cockpit_drive_off(0);
    struct supervisor before = *supervisor;
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_true(order_equals(&supervisor->drive, &before.drive));
    assert_true(order_equals(&supervisor->others, &before.others));
}

TEST(latched_warning_is_cleared_without_disturbing_the_drive)
{
    cockpit_start();
    int warning = cockpit_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_WARN, .latching = LATCH_ALWAYS}});
    cockpit_drive_off(0);
    struct order before = supervisor->drive;
    cockpit_rule(warning, TRUTH_TRUE);
    assert_int_equal(cockpit_reset().cause, warning);
    cockpit_rule(warning, TRUTH_FALSE);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_false(cockpit_has(warning));
    assert_true(order_equals(&supervisor->drive, &before));
}

TEST(it_waits_for_rest_and_blocks_motion_until_it_has_ended)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit_estop();
    assert_int_equal(cockpit_begin_reset().refusal, ACCEPTED);
    cockpit_pass(COCKPIT_BRAKING_MS - 1);
    assert_false(supervisor->drive.release);
    cockpit_pass(COCKPIT_RESET_MS);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_E_STOPPED);
    assert_int_equal(cockpit_begin_reset().refusal, REFUSED_BUSY);
    cockpit_pass(1);
    assert_int_equal(cockpit_status(), STATUS_IDLE);
    assert_int_equal(cockpit.resets, 1);
}

TEST(stamp_from_before_the_newest_latch_is_stale)
{
    start_estopped();
    cockpit_estop();
    assert_int_equal(supervisor_reset(&cockpit.supervisor, cockpit.now - 1, cockpit.now).refusal,
                     REFUSED_STALE);
    assert_false(supervisor->drive.release);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
}

TEST(cause_that_survives_the_devices_reset_keeps_every_latch)
{
    start_estopped();
    cockpit_report(CAUSE_DEVICE_ESTOP, true);
    uint32_t epoch = supervisor->drive.epoch;
    assert_int_equal(cockpit_reset().cause, CAUSE_DEVICE_ESTOP);
    assert_int_equal(cockpit.resets, 1);
    assert_estop_stands(epoch);
    cockpit.reset_clears_reports = true;
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
}

TEST(silent_device_refuses_it_before_anything_is_released)
{
    start_estopped();
    cockpit_report(CAUSE_DEVICE_LOST, true);
    uint32_t epoch = supervisor->drive.epoch;
    assert_int_equal(cockpit_reset().cause, CAUSE_DEVICE_LOST);
    assert_estop_stands(epoch);
    assert_int_equal(cockpit.resets, 0);
}

TEST(turning_wheels_refuse_it_before_anything_is_released)
{
    cockpit_start();
    cockpit.runs_away = true;
    cockpit_drive_off(0);
    cockpit_estop();
    assert_int_equal(cockpit_reset().cause, CAUSE_STOP_UNCONFIRMED);
    uint32_t epoch = supervisor->drive.epoch;
    assert_int_equal(cockpit_reset().cause, CAUSE_STOP_UNCONFIRMED);
    assert_estop_stands(epoch);
    assert_int_equal(cockpit.resets, 0);
}

TEST(another_device_that_moves_refuses_it_before_anything_is_released)
{
    start_estopped();
    cockpit.readings.others_may_move = true;
    cockpit_observe();
    uint32_t epoch = supervisor->drive.epoch;
    assert_int_equal(cockpit_reset().refusal, REFUSED_TIMEOUT);
    assert_estop_stands(epoch);
    assert_int_equal(cockpit.resets, 0);
    cockpit.readings.others_may_move = false;
    cockpit_observe();
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
}

TEST(device_that_refuses_or_ignores_it_keeps_every_latch)
{
    for (int hangs = 0; hangs < 2; hangs++) {
        start_estopped();
        cockpit.reset_fails = !hangs;
        cockpit.reset_hangs = hangs;
        uint32_t epoch = supervisor->drive.epoch;
        assert_int_equal(cockpit_reset().refusal, hangs ? REFUSED_TIMEOUT : REFUSED_DEVICE_ERROR);
        assert_estop_stands(epoch);
    }
}

static void report_stall(void)
{
    cockpit_report(CAUSE_MOTOR_STALL, true);
}

static void shut_down(void)
{
    supervisor_shut_down(&cockpit.supervisor, cockpit.now);
}

TEST(any_stop_aborts_it_up_to_the_last_moment)
{
    void (*const interruptions[])(void) = {cockpit_estop, cockpit_stop, report_stall, shut_down};
    for (size_t i = 0; i < COUNT_OF(interruptions); i++) {
        start_estopped();
        cockpit_begin_reset();
        cockpit_pass(COCKPIT_RESET_MS - 1);
        uint32_t epoch = supervisor->drive.epoch;
        interruptions[i]();
        assert_int_equal(supervisor->reset, RESET_NONE);
        assert_int_not_equal(supervisor->reset_verdict.refusal, ACCEPTED);
        assert_estop_stands(epoch);
    }
}

TEST(flat_battery_neither_blocks_it_nor_ends_by_it)
{
    start_estopped();
    cockpit_begin_reset();
    cockpit_battery(3);
    uint32_t epoch = supervisor->drive.epoch;
    cockpit_pass(COCKPIT_RESET_MS);
    assert_false(cockpit_has(CAUSE_ESTOP) || supervisor->drive.immediate);
    assert_int_not_equal(supervisor->drive.epoch, epoch);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_BATTERY_CRITICAL);
}

TEST(unlatched_cause_that_remains_gets_its_stop_again)
{
    start_estopped();
    int close = cockpit_add_rule((struct rule_policy){.response = {.reaction = REACT_IMMEDIATE}});
    cockpit_rule(close, TRUTH_TRUE);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_true(cockpit_has(close) && cockpit.readings.drive.holds_estop);
    assert_false(cockpit_has(CAUSE_ESTOP) || supervisor->drive.release);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(with_nothing_latched_it_touches_nothing),
        cmocka_unit_test(latched_warning_is_cleared_without_disturbing_the_drive),
        cmocka_unit_test(it_waits_for_rest_and_blocks_motion_until_it_has_ended),
        cmocka_unit_test(stamp_from_before_the_newest_latch_is_stale),
        cmocka_unit_test(cause_that_survives_the_devices_reset_keeps_every_latch),
        cmocka_unit_test(silent_device_refuses_it_before_anything_is_released),
        cmocka_unit_test(turning_wheels_refuse_it_before_anything_is_released),
        cmocka_unit_test(another_device_that_moves_refuses_it_before_anything_is_released),
        cmocka_unit_test(device_that_refuses_or_ignores_it_keeps_every_latch),
        cmocka_unit_test(any_stop_aborts_it_up_to_the_last_moment),
        cmocka_unit_test(flat_battery_neither_blocks_it_nor_ends_by_it),
        cmocka_unit_test(unlatched_cause_that_remains_gets_its_stop_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
