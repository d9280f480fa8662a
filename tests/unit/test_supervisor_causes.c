/* The table of causes in docs/safety.md, row by row, and the rules. */
#include <math.h>

#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

static const struct order *const drive = &fixture.supervisor.orders.drive;
static const struct order *const others = &fixture.supervisor.orders.others;

static const struct row {
    int cause;
    int code;
    bool reported; /* by a device; otherwise the gateway latches it */
    bool immediate;
    bool all_devices;
    enum refusal refusal;
} latching_rows[] = {
    {CAUSE_ESTOP, 256, false, true, true, REFUSED_E_STOPPED},
    {CAUSE_DEVICE_ESTOP, 257, true, true, true, REFUSED_E_STOPPED},
    {CAUSE_MOTOR_OVERLOAD, 1, true, true, true, REFUSED_FAULTED},
    {CAUSE_SENSOR_FAULT, 3, true, true, true, REFUSED_FAULTED},
    {CAUSE_MOTOR_STALL, 5, true, true, true, REFUSED_FAULTED},
    {CAUSE_DEVICE_FAULT, 259, true, true, true, REFUSED_FAULTED},
    {CAUSE_DEVICE_LOST, 260, true, true, true, REFUSED_FAULTED},
    {CAUSE_STOP_UNCONFIRMED, 262, false, true, false, REFUSED_FAULTED},
    {CAUSE_COMM_TIMEOUT, 4, true, false, false, REFUSED_FAULTED},
    {CAUSE_BROKER_LOST, 261, false, false, false, REFUSED_FAULTED},
    {CAUSE_UNCLEAN_RESTART, 263, false, false, true, REFUSED_FAULTED},
};

static void check_row(const struct row *row)
{
    fixture_start();
    fixture_drive_off(0);
    struct supervisor before = fixture.supervisor;
    if (row->reported)
        fixture_report(row->cause, true);
    else
        supervisor_latch(&fixture.supervisor, row->cause, fixture.now);
    assert_int_equal(cause_code(row->cause), row->code);
    assert_false(fixture_is_driving());
    assert_int_not_equal(drive->epoch, before.orders.drive.epoch);
    assert_int_equal(drive->immediate, row->immediate);
    assert_int_equal(others->epoch != before.orders.others.epoch, row->all_devices);
    assert_int_equal(others->immediate, row->immediate && row->all_devices);
    assert_int_not_equal(others->permit, before.orders.others.permit);

    fixture_report(row->cause, false);
    fixture_pass(60000);
    assert_true(fixture_latched(row->cause));
    assert_int_equal(fixture.resets, 0);
    assert_int_equal(fixture_drive(0, 0), row->refusal);
    assert_int_equal(supervisor_check_motion(&fixture.supervisor).cause, row->cause);
    assert_int_equal(fixture_status(),
                     row->refusal == REFUSED_E_STOPPED ? STATUS_E_STOPPED : STATUS_ERROR);

    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_int_equal(fixture_status(), STATUS_IDLE);
    assert_int_equal(fixture_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(0);
}

TEST(each_latching_cause_stops_as_its_row_says_until_a_reset)
{
    for (size_t i = 0; i < COUNT_OF(latching_rows); i++)
        check_row(&latching_rows[i]);
}

TEST(the_gravest_cause_gives_the_refusal)
{
    fixture_start();
    fixture_report(CAUSE_MOTOR_STALL, true);
    fixture_battery(1);
    assert_int_equal(fixture_drive(0, 0), REFUSED_BATTERY_CRITICAL);
    fixture_estop();
    assert_int_equal(fixture_drive(0, 0), REFUSED_E_STOPPED);
}

TEST(no_gentle_stop_softens_an_immediate_one)
{
    fixture_start();
    fixture_estop();
    fixture_stop();
    fixture_battery(1);
    fixture_battery(50);
    fixture_pass(5000);
    assert_true(drive->immediate && others->immediate && !drive->release && !others->release);
    assert_int_equal(fixture.resets, 0);
}

TEST(watchdog_acts_exactly_on_time_and_only_accepted_drives_feed_it)
{
    fixture_start();
    fixture_drive_off(0);
    fixture_pass(4999);
    assert_int_equal(fixture_drive(0, 1), ACCEPTED);
    fixture_pass(4999);
    assert_int_equal(fixture_drive(0, 9), REFUSED_OUT_OF_RANGE);
    assert_int_equal(fixture_drive(1, 0), REFUSED_BUSY);
    assert_true(fixture_is_driving());
    fixture_pass(1);
    assert_true(fixture_latched(CAUSE_COMM_TIMEOUT));
    assert_false(fixture_is_driving() || drive->immediate);
}

TEST(drive_that_beats_a_late_timer_does_not_save_the_watchdog)
{
    fixture_start();
    fixture_drive_off(0);
    fixture.now += 5 * SECOND;
    assert_int_equal(fixture_drive(0, 1), REFUSED_FAULTED);
    assert_true(fixture_latched(CAUSE_COMM_TIMEOUT));
}

TEST(silence_and_a_lost_broker_are_faults_only_while_driving)
{
    fixture_start();
    fixture_drive_off(0);
    fixture_drive(0, 0);
    supervisor_lose_broker(&fixture.supervisor, fixture.now);
    fixture_pass(60000);
    assert_int_equal(fixture_status(), STATUS_STOPPED);
    fixture_drive_off(0);
    supervisor_lose_broker(&fixture.supervisor, fixture.now);
    assert_true(fixture_latched(CAUSE_BROKER_LOST));
}

TEST(battery_causes_begin_below_their_threshold_and_end_two_above)
{
    static const struct {
        double percent;
        bool low, critical;
    } steps[] = {{20, 0, 0}, {19.9, 1, 0}, {5, 1, 0},    {4.9, 1, 1}, {6.9, 1, 1}, {NAN, 1, 1},
                 {7, 1, 0},  {5, 1, 0},    {21.9, 1, 0}, {22, 0, 0},  {20, 0, 0}};
    fixture_start();
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        fixture_battery(steps[i].percent);
        fixture_pass(1000);
        assert_int_equal(fixture_has(CAUSE_BATTERY_LOW), steps[i].low);
        assert_int_equal(fixture_has(CAUSE_BATTERY_CRITICAL), steps[i].critical);
    }
}

TEST(low_battery_drives_on_and_a_flat_one_stops_gently_until_charged)
{
    fixture_start();
    fixture_drive_off(0);
    fixture_battery(5);
    assert_true(fixture_is_driving());
    fixture_battery(4);
    assert_false(fixture_is_driving() || drive->immediate);
    fixture_pass(1000);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_int_equal(fixture_drive(0, 0), REFUSED_BATTERY_CRITICAL);
    assert_int_equal(fixture.resets, 0);
    fixture_battery(7);
    fixture_pass(1000);
    assert_int_equal(fixture_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(drives_own_battery_error_is_cleared_once_after_charging)
{
    fixture_start();
    fixture.reset_clears_reports = true;
    fixture_battery(3);
    fixture_report(CAUSE_BATTERY_CRITICAL, true);
    fixture_battery(6);
    fixture_pass(5000);
    assert_int_equal(fixture.resets, 0);
    fixture_battery(7);
    fixture_pass(5000);
    assert_int_equal(fixture.resets, 1);
    assert_false(fixture_has(CAUSE_BATTERY_CRITICAL));
}

TEST(battery_error_after_an_unseen_dip_is_cleared_even_if_the_first_write_is_lost)
{
    fixture_start();
    fixture_report(CAUSE_BATTERY_CRITICAL, true);
    for (int i = 0; i < 120; i++) {
        assert_int_equal(fixture.resets, (unsigned)(i > 50) + (i > 100));
        fixture.reset_clears_reports = i > 60;
        fixture_observe();
        fixture_pass(100);
    }
    assert_false(fixture_has(CAUSE_BATTERY_CRITICAL));
}

TEST(battery_error_from_before_the_start_is_cleared_too)
{
    fixture_start();
    fixture.reset_clears_reports = true;
    supervisor_init(&fixture.supervisor, &fixture.policy, true);
    fixture_report(CAUSE_BATTERY_CRITICAL, true);
    fixture_pass(5000);
    assert_int_equal(fixture.resets, 1);
    assert_false(fixture_has(CAUSE_BATTERY_CRITICAL));
}

TEST(unread_devices_block_motion_at_start_without_an_estop)
{
    fixture_start();
    supervisor_init(&fixture.supervisor, &fixture.policy, true);
    fixture_report(CAUSE_DEVICE_LOST, true);
    assert_int_equal(fixture_drive(0, 0), REFUSED_FAULTED);
    assert_false(drive->immediate);
    fixture_report(CAUSE_DEVICE_LOST, false);
    assert_int_equal(fixture_status(), STATUS_IDLE);
}

TEST(device_lost_while_parked_ends_once_our_estop_is_released)
{
    fixture_start();
    fixture_drive(0, 0);
    fixture_report(CAUSE_DEVICE_LOST, true);
    assert_true(drive->immediate && !drive->latched && !drive->release);
    fixture_report(CAUSE_DEVICE_LOST, false);
    fixture_pass(FIXTURE_RESET_MS - 1);
    assert_int_equal(fixture_drive(0, 0), REFUSED_FAULTED);
    fixture_pass(1);
    assert_false(fixture_has(CAUSE_DEVICE_LOST));
    assert_int_equal(fixture_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(failed_setpoint_is_a_device_fault)
{
    fixture_start();
    fixture_drive_off(0);
    fixture.readings.drive.failed_setpoints++;
    fixture_observe();
    assert_true(fixture_latched(CAUSE_DEVICE_FAULT) && drive->immediate);
}

TEST(wheels_get_two_seconds_to_come_to_rest_however_many_stops_follow)
{
    fixture_start();
    fixture.runs_away = true;
    fixture_drive_off(0);
    fixture_pass(3000);
    fixture_drive(0, 0);
    fixture_pass(1000);
    fixture_stop();
    fixture_pass(999);
    assert_int_equal(fixture_status(), STATUS_MOVING);
    assert_false(drive->immediate);
    fixture_pass(1);
    assert_true(fixture_latched(CAUSE_STOP_UNCONFIRMED) && drive->immediate);
}

TEST(rest_seen_before_the_stop_reached_the_drive_does_not_confirm_it)
{
    fixture_start();
    struct readings before = fixture.readings;
    fixture_drive_off(0);
    supervisor_stop(&fixture.supervisor, fixture.now);
    supervisor_observe(&fixture.supervisor, &before, fixture.now + SECOND);
    assert_int_equal(fixture_status(), STATUS_MOVING);
    supervisor_observe(&fixture.supervisor, &before, fixture.now + 2 * SECOND);
    assert_true(fixture_latched(CAUSE_STOP_UNCONFIRMED));
}

TEST(pushing_a_parked_vehicle_is_no_fault)
{
    fixture_start();
    fixture_drive_off(0);
    fixture_stop();
    fixture_pass(FIXTURE_BRAKING_MS);
    assert_int_equal(fixture_status(), STATUS_STOPPED);
    fixture.pushed = true;
    fixture_pass(10000);
    assert_int_equal(fixture_status(), STATUS_MOVING);
}

TEST(rule_acts_once_its_condition_has_held_without_a_break)
{
    fixture_start();
    int hot = fixture_add_rule((struct rule_policy){
        .response = {.reaction = REACT_GENTLE, .latching = LATCH_ALWAYS}, .delay = SECOND});
    fixture_drive_off(0);
    fixture_rule(hot, TRUTH_TRUE);
    fixture_pass(999);
    fixture_rule(hot, TRUTH_NOT_CLEARED);
    fixture_rule(hot, TRUTH_TRUE);
    fixture_pass(999);
    assert_true(fixture_is_driving());
    fixture_pass(1);
    assert_false(fixture_is_driving() || drive->immediate);
    assert_int_equal(cause_code(hot), 1000);

    fixture_rule(hot, TRUTH_NOT_CLEARED);
    assert_int_equal(fixture_reset().cause, hot);
    fixture_rule(hot, TRUTH_FALSE);
    assert_true(fixture_has(hot));
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
}

TEST(unlatched_rule_ends_only_when_it_is_known_to_be_false)
{
    fixture_start();
    int close = fixture_add_rule((struct rule_policy){.response = {.reaction = REACT_IMMEDIATE}});
    fixture_drive_off(0);
    fixture_rule(close, TRUTH_TRUE);
    fixture_rule(close, TRUTH_UNKNOWN);
    fixture_pass(1000);
    assert_true(fixture_has(close) && drive->immediate && !drive->release);
    fixture_rule(close, TRUTH_FALSE);
    fixture_pass(1000);
    assert_false(fixture_has(close) || fixture.readings.drive.holds_immediate);
    assert_int_equal(fixture_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(speed_limit_applies_at_once_and_while_its_point_is_unknown)
{
    fixture_start();
    int slow = fixture_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_LIMIT, .latching = LATCH_ALWAYS},
                             .limit = {.linear = 0.25}});
    fixture_drive_off(0);
    fixture_rule(slow, TRUTH_UNKNOWN);
    assert_near(drive->setpoint.at[AXIS_LEFT], 47.746, 0.001);
    assert_true(fixture_request((struct drive_request){.motion = fixture_twist(0.3, 0)}).limited);
    assert_false(fixture_request((struct drive_request){.motion = fixture_twist(0.25, 0)}).limited);

    /* A guess latches nothing, and its end speeds nothing up. */
    fixture_rule(slow, TRUTH_FALSE);
    assert_false(fixture_has(slow));
    assert_near(drive->setpoint.at[AXIS_LEFT], 47.746, 0.001);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_latching_cause_stops_as_its_row_says_until_a_reset),
        cmocka_unit_test(the_gravest_cause_gives_the_refusal),
        cmocka_unit_test(no_gentle_stop_softens_an_immediate_one),
        cmocka_unit_test(watchdog_acts_exactly_on_time_and_only_accepted_drives_feed_it),
        cmocka_unit_test(drive_that_beats_a_late_timer_does_not_save_the_watchdog),
        cmocka_unit_test(silence_and_a_lost_broker_are_faults_only_while_driving),
        cmocka_unit_test(battery_causes_begin_below_their_threshold_and_end_two_above),
        cmocka_unit_test(low_battery_drives_on_and_a_flat_one_stops_gently_until_charged),
        cmocka_unit_test(drives_own_battery_error_is_cleared_once_after_charging),
        cmocka_unit_test(
            battery_error_after_an_unseen_dip_is_cleared_even_if_the_first_write_is_lost),
        cmocka_unit_test(battery_error_from_before_the_start_is_cleared_too),
        cmocka_unit_test(unread_devices_block_motion_at_start_without_an_estop),
        cmocka_unit_test(device_lost_while_parked_ends_once_our_estop_is_released),
        cmocka_unit_test(failed_setpoint_is_a_device_fault),
        cmocka_unit_test(wheels_get_two_seconds_to_come_to_rest_however_many_stops_follow),
        cmocka_unit_test(rest_seen_before_the_stop_reached_the_drive_does_not_confirm_it),
        cmocka_unit_test(pushing_a_parked_vehicle_is_no_fault),
        cmocka_unit_test(rule_acts_once_its_condition_has_held_without_a_break),
        cmocka_unit_test(unlatched_rule_ends_only_when_it_is_known_to_be_false),
        cmocka_unit_test(speed_limit_applies_at_once_and_while_its_point_is_unknown),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
