/* reset: what it waits for, what refuses or aborts it, and that a failed one changes nothing. */
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

static const struct supervisor *const supervisor = &fixture.supervisor;

static void start_estopped(void)
{
    fixture_start();
    fixture_estop();
    fixture_pass(1000);
}

static void assert_estop_stands(uint32_t epoch_before)
{
    assert_int_not_equal(supervisor->orders.drive.epoch, epoch_before);
    fixture_pass(10000);
    assert_true(fixture_latched(CAUSE_ESTOP) && fixture.readings.drive.holds_immediate);
    assert_true(supervisor->orders.others.immediate && !supervisor->orders.others.release);
}

TEST(with_nothing_latched_it_touches_nothing)
{
    fixture_start();
    fixture_drive_off(0);
    struct supervisor before = *supervisor;
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_true(order_equals(&supervisor->orders.drive, &before.orders.drive));
    assert_true(order_equals(&supervisor->orders.others, &before.orders.others));
}

TEST(latched_warning_is_cleared_without_disturbing_the_drive)
{
    fixture_start();
    int warning = fixture_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_WARN, .latching = LATCH_ALWAYS}});
    fixture_drive_off(0);
    struct order before = supervisor->orders.drive;
    fixture_rule(warning, TRUTH_TRUE);
    assert_int_equal(fixture_reset().cause, warning);
    fixture_rule(warning, TRUTH_FALSE);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_false(fixture_has(warning));
    assert_true(order_equals(&supervisor->orders.drive, &before));
}

TEST(it_waits_for_rest_and_blocks_motion_until_it_has_ended)
{
    fixture_start();
    fixture_drive_off(0);
    fixture_estop();
    assert_int_equal(fixture_begin_reset().refusal, ACCEPTED);
    fixture_pass(FIXTURE_BRAKING_MS - 1);
    assert_false(supervisor->orders.drive.release);
    fixture_pass(FIXTURE_RESET_MS);
    assert_int_equal(fixture_drive(0, 0), REFUSED_E_STOPPED);
    assert_int_equal(fixture_begin_reset().refusal, REFUSED_BUSY);
    fixture_pass(1);
    assert_int_equal(fixture_status(), STATUS_IDLE);
    assert_int_equal(fixture.resets, 1);
}

TEST(stamp_from_before_the_newest_latch_is_stale)
{
    start_estopped();
    fixture_estop();
    assert_int_equal(supervisor_reset(&fixture.supervisor, fixture.now - 1, fixture.now).refusal,
                     REFUSED_STALE);
    assert_false(supervisor->orders.drive.release);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
}

TEST(cause_that_survives_the_devices_reset_keeps_every_latch)
{
    start_estopped();
    fixture_report(CAUSE_DEVICE_ESTOP, true);
    uint32_t epoch = supervisor->orders.drive.epoch;
    assert_int_equal(fixture_reset().cause, CAUSE_DEVICE_ESTOP);
    assert_int_equal(fixture.resets, 1);
    assert_estop_stands(epoch);
    fixture.reset_clears_reports = true;
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
}

TEST(silent_device_refuses_it_before_anything_is_released)
{
    start_estopped();
    fixture_report(CAUSE_DEVICE_LOST, true);
    uint32_t epoch = supervisor->orders.drive.epoch;
    assert_int_equal(fixture_reset().cause, CAUSE_DEVICE_LOST);
    assert_estop_stands(epoch);
    assert_int_equal(fixture.resets, 0);
}

TEST(turning_wheels_refuse_it_before_anything_is_released)
{
    fixture_start();
    fixture.runs_away = true;
    fixture_drive_off(0);
    fixture_estop();
    assert_int_equal(fixture_reset().cause, CAUSE_STOP_UNCONFIRMED);
    uint32_t epoch = supervisor->orders.drive.epoch;
    assert_int_equal(fixture_reset().cause, CAUSE_STOP_UNCONFIRMED);
    assert_estop_stands(epoch);
    assert_int_equal(fixture.resets, 0);
}

TEST(another_device_that_moves_refuses_it_before_anything_is_released)
{
    start_estopped();
    fixture.readings.others_may_move = true;
    fixture_observe();
    uint32_t epoch = supervisor->orders.drive.epoch;
    assert_int_equal(fixture_reset().refusal, REFUSED_TIMEOUT);
    assert_estop_stands(epoch);
    assert_int_equal(fixture.resets, 0);
    fixture.readings.others_may_move = false;
    fixture_observe();
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
}

TEST(device_that_refuses_or_ignores_it_keeps_every_latch)
{
    for (int hangs = 0; hangs < 2; hangs++) {
        start_estopped();
        fixture.reset_fails = !hangs;
        fixture.reset_hangs = hangs;
        uint32_t epoch = supervisor->orders.drive.epoch;
        assert_int_equal(fixture_reset().refusal, hangs ? REFUSED_TIMEOUT : REFUSED_DEVICE_ERROR);
        assert_estop_stands(epoch);
    }
}

static void report_stall(void)
{
    fixture_report(CAUSE_MOTOR_STALL, true);
}

static void shut_down(void)
{
    supervisor_shut_down(&fixture.supervisor, fixture.now);
}

TEST(any_stop_aborts_it_up_to_the_last_moment)
{
    void (*const interruptions[])(void) = {fixture_estop, fixture_stop, report_stall, shut_down};
    for (size_t i = 0; i < COUNT_OF(interruptions); i++) {
        start_estopped();
        fixture_begin_reset();
        fixture_pass(FIXTURE_RESET_MS - 1);
        uint32_t epoch = supervisor->orders.drive.epoch;
        interruptions[i]();
        assert_int_equal(supervisor->reset.phase, RESET_NONE);
        assert_int_not_equal(supervisor->reset.verdict.refusal, ACCEPTED);
        assert_estop_stands(epoch);
    }
}

TEST(flat_battery_neither_blocks_it_nor_ends_by_it)
{
    start_estopped();
    fixture_begin_reset();
    fixture_battery(3);
    uint32_t epoch = supervisor->orders.drive.epoch;
    fixture_pass(FIXTURE_RESET_MS);
    assert_false(fixture_has(CAUSE_ESTOP) || supervisor->orders.drive.immediate);
    assert_int_not_equal(supervisor->orders.drive.epoch, epoch);
    assert_int_equal(fixture_drive(0, 0), REFUSED_BATTERY_CRITICAL);
}

TEST(unlatched_cause_that_remains_gets_its_stop_again)
{
    start_estopped();
    int close = fixture_add_rule((struct rule_policy){.response = {.reaction = REACT_IMMEDIATE}});
    fixture_rule(close, TRUTH_TRUE);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_true(fixture_has(close) && fixture.readings.drive.holds_immediate);
    assert_false(fixture_has(CAUSE_ESTOP) || supervisor->orders.drive.release);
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
