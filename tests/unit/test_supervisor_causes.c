/* The table of causes in docs/safety.md, row by row, and the rules. */
#include <math.h>

#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

static const struct order *const drive = &cockpit.supervisor.drive;
static const struct order *const others = &cockpit.supervisor.others;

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
    cockpit_start();
    cockpit_drive_off(0);
    struct supervisor before = cockpit.supervisor;
    if (row->reported)
        cockpit_report(row->cause, true);
    else
        supervisor_latch(&cockpit.supervisor, row->cause, cockpit.now);
    assert_int_equal(cause_code(row->cause), row->code);
    assert_false(cockpit_is_driving());
    assert_int_not_equal(drive->epoch, before.drive.epoch);
    assert_int_equal(drive->immediate, row->immediate);
    assert_int_equal(others->epoch != before.others.epoch, row->all_devices);
    assert_int_equal(others->immediate, row->immediate && row->all_devices);
    assert_int_not_equal(others->permit, before.others.permit);

    cockpit_report(row->cause, false);
    cockpit_pass(60000);
    assert_true(cockpit_latched(row->cause));
    assert_int_equal(cockpit.resets, 0);
    assert_int_equal(cockpit_drive(0, 0), row->refusal);
    assert_int_equal(supervisor_permit(&cockpit.supervisor).cause, row->cause);
    assert_int_equal(cockpit_status(),
                     row->refusal == REFUSED_E_STOPPED ? STATUS_E_STOPPED : STATUS_ERROR);

    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_int_equal(cockpit_status(), STATUS_IDLE);
    assert_int_equal(cockpit_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
    cockpit_drive_off(0);
}

TEST(each_latching_cause_stops_as_its_row_says_until_a_reset)
{
    for (size_t i = 0; i < COUNT_OF(latching_rows); i++)
        check_row(&latching_rows[i]);
}

TEST(the_gravest_cause_gives_the_refusal)
{
    cockpit_start();
    cockpit_report(CAUSE_MOTOR_STALL, true);
    cockpit_battery(1);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_BATTERY_CRITICAL);
    cockpit_estop();
    assert_int_equal(cockpit_drive(0, 0), REFUSED_E_STOPPED);
}

TEST(no_gentle_stop_softens_an_immediate_one)
{
    cockpit_start();
    cockpit_estop();
    cockpit_stop();
    cockpit_battery(1);
    cockpit_battery(50);
    cockpit_pass(5000);
    assert_true(drive->immediate && others->immediate && !drive->release && !others->release);
    assert_int_equal(cockpit.resets, 0);
}

TEST(watchdog_acts_exactly_on_time_and_only_accepted_drives_feed_it)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit_pass(4999);
    assert_int_equal(cockpit_drive(0, 1), ACCEPTED);
    cockpit_pass(4999);
    assert_int_equal(cockpit_drive(0, 9), REFUSED_OUT_OF_RANGE);
    assert_int_equal(cockpit_drive(1, 0), REFUSED_BUSY);
    assert_true(cockpit_is_driving());
    cockpit_pass(1);
    assert_true(cockpit_latched(CAUSE_COMM_TIMEOUT));
    assert_false(cockpit_is_driving() || drive->immediate);
}

TEST(drive_that_beats_a_late_timer_does_not_save_the_watchdog)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit.now += 5 * SECOND;
    assert_int_equal(cockpit_drive(0, 1), REFUSED_FAULTED);
    assert_true(cockpit_latched(CAUSE_COMM_TIMEOUT));
}

TEST(silence_and_a_lost_broker_are_faults_only_while_driving)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit_drive(0, 0);
    supervisor_lose_broker(&cockpit.supervisor, cockpit.now);
    cockpit_pass(60000);
    assert_int_equal(cockpit_status(), STATUS_STOPPED);
    cockpit_drive_off(0);
    supervisor_lose_broker(&cockpit.supervisor, cockpit.now);
    assert_true(cockpit_latched(CAUSE_BROKER_LOST));
}

TEST(battery_causes_begin_below_their_threshold_and_end_two_above)
{
    static const struct {
        double percent;
        bool low, critical;
    } steps[] = {{20, 0, 0}, {19.9, 1, 0}, {5, 1, 0},    {4.9, 1, 1}, {6.9, 1, 1}, {NAN, 1, 1},
                 {7, 1, 0},  {5, 1, 0},    {21.9, 1, 0}, {22, 0, 0},  {20, 0, 0}};
    cockpit_start();
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        cockpit_battery(steps[i].percent);
        cockpit_pass(1000);
        assert_int_equal(cockpit_has(CAUSE_BATTERY_LOW), steps[i].low);
        assert_int_equal(cockpit_has(CAUSE_BATTERY_CRITICAL), steps[i].critical);
    }
}

TEST(low_battery_drives_on_and_a_flat_one_stops_gently_until_charged)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit_battery(5);
    assert_true(cockpit_is_driving());
    cockpit_battery(4);
    assert_false(cockpit_is_driving() || drive->immediate);
    cockpit_pass(1000);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_BATTERY_CRITICAL);
    assert_int_equal(cockpit.resets, 0);
    cockpit_battery(7);
    cockpit_pass(1000);
    assert_int_equal(cockpit_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(drives_own_battery_error_is_cleared_once_after_charging)
{
    cockpit_start();
    cockpit.reset_clears_reports = true;
    cockpit_battery(3);
    cockpit_report(CAUSE_BATTERY_CRITICAL, true);
    cockpit_battery(6);
    cockpit_pass(5000);
    assert_int_equal(cockpit.resets, 0);
    cockpit_battery(7);
    cockpit_pass(5000);
    assert_int_equal(cockpit.resets, 1);
    assert_false(cockpit_has(CAUSE_BATTERY_CRITICAL));
}

TEST(battery_error_after_an_unseen_dip_is_cleared_even_if_the_first_write_is_lost)
{
    cockpit_start();
    cockpit_report(CAUSE_BATTERY_CRITICAL, true);
    for (int i = 0; i < 120; i++) {
        assert_int_equal(cockpit.resets, (unsigned)(i > 50) + (i > 100));
        cockpit.reset_clears_reports = i > 60;
        cockpit_observe();
        cockpit_pass(100);
    }
    assert_false(cockpit_has(CAUSE_BATTERY_CRITICAL));
}

TEST(battery_error_from_before_the_start_is_cleared_too)
{
    cockpit_start();
    cockpit.reset_clears_reports = true;
    supervisor_init(&cockpit.supervisor, &cockpit.policy, true);
    cockpit_report(CAUSE_BATTERY_CRITICAL, true);
    cockpit_pass(5000);
    assert_int_equal(cockpit.resets, 1);
    assert_false(cockpit_has(CAUSE_BATTERY_CRITICAL));
}

TEST(unread_devices_block_motion_at_start_without_an_estop)
{
    cockpit_start();
    supervisor_init(&cockpit.supervisor, &cockpit.policy, true);
    cockpit_report(CAUSE_DEVICE_LOST, true);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_FAULTED);
    assert_false(drive->immediate);
    cockpit_report(CAUSE_DEVICE_LOST, false);
    assert_int_equal(cockpit_status(), STATUS_IDLE);
}

TEST(device_lost_while_parked_ends_once_our_estop_is_released)
{
    cockpit_start();
    cockpit_drive(0, 0);
    cockpit_report(CAUSE_DEVICE_LOST, true);
    assert_true(drive->immediate && !drive->latched && !drive->release);
    cockpit_report(CAUSE_DEVICE_LOST, false);
    cockpit_pass(COCKPIT_RESET_MS - 1);
    assert_int_equal(cockpit_drive(0, 0), REFUSED_FAULTED);
    cockpit_pass(1);
    assert_false(cockpit_has(CAUSE_DEVICE_LOST));
    assert_int_equal(cockpit_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(failed_setpoint_is_a_device_fault)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit.readings.drive.failed_setpoints++;
    cockpit_observe();
    assert_true(cockpit_latched(CAUSE_DEVICE_FAULT) && drive->immediate);
}

TEST(wheels_get_two_seconds_to_come_to_rest_however_many_stops_follow)
{
    cockpit_start();
    cockpit.runs_away = true;
    cockpit_drive_off(0);
    cockpit_pass(3000);
    cockpit_drive(0, 0);
    cockpit_pass(1000);
    cockpit_stop();
    cockpit_pass(999);
    assert_int_equal(cockpit_status(), STATUS_MOVING);
    assert_false(drive->immediate);
    cockpit_pass(1);
    assert_true(cockpit_latched(CAUSE_STOP_UNCONFIRMED) && drive->immediate);
}

TEST(rest_seen_before_the_stop_reached_the_drive_does_not_confirm_it)
{
    cockpit_start();
    struct readings before = cockpit.readings;
    cockpit_drive_off(0);
    supervisor_stop(&cockpit.supervisor, cockpit.now);
    supervisor_observe(&cockpit.supervisor, &before, cockpit.now + SECOND);
    assert_int_equal(cockpit_status(), STATUS_MOVING);
    supervisor_observe(&cockpit.supervisor, &before, cockpit.now + 2 * SECOND);
    assert_true(cockpit_latched(CAUSE_STOP_UNCONFIRMED));
}

TEST(pushing_a_parked_vehicle_is_no_fault)
{
    cockpit_start();
    cockpit_drive_off(0);
    cockpit_stop();
    cockpit_pass(COCKPIT_BRAKING_MS);
    assert_int_equal(cockpit_status(), STATUS_STOPPED);
    cockpit.pushed = true;
    cockpit_pass(10000);
    assert_int_equal(cockpit_status(), STATUS_MOVING);
}

TEST(rule_acts_once_its_condition_has_held_without_a_break)
{
    cockpit_start();
    int hot = cockpit_add_rule((struct rule_policy){
        .response = {.reaction = REACT_GENTLE, .latching = LATCH_ALWAYS}, .delay = SECOND});
    cockpit_drive_off(0);
    cockpit_rule(hot, TRUTH_TRUE);
    cockpit_pass(999);
    cockpit_rule(hot, TRUTH_LINGERS);
    cockpit_rule(hot, TRUTH_TRUE);
    cockpit_pass(999);
    assert_true(cockpit_is_driving());
    cockpit_pass(1);
    assert_false(cockpit_is_driving() || drive->immediate);
    assert_int_equal(cause_code(hot), 1000);

    cockpit_rule(hot, TRUTH_LINGERS);
    assert_int_equal(cockpit_reset().cause, hot);
    cockpit_rule(hot, TRUTH_FALSE);
    assert_true(cockpit_has(hot));
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
}

TEST(unlatched_rule_ends_only_when_it_is_known_to_be_false)
{
    cockpit_start();
    int close = cockpit_add_rule((struct rule_policy){.response = {.reaction = REACT_IMMEDIATE}});
    cockpit_drive_off(0);
    cockpit_rule(close, TRUTH_TRUE);
    cockpit_rule(close, TRUTH_UNKNOWN);
    cockpit_pass(1000);
    assert_true(cockpit_has(close) && drive->immediate && !drive->release);
    cockpit_rule(close, TRUTH_FALSE);
    cockpit_pass(1000);
    assert_false(cockpit_has(close) || cockpit.readings.drive.holds_estop);
    assert_int_equal(cockpit_drive(0, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(speed_limit_applies_at_once_and_while_its_point_is_unknown)
{
    cockpit_start();
    int slow = cockpit_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_LIMIT, .latching = LATCH_ALWAYS},
                             .limit = {.linear = 0.25}});
    cockpit_drive_off(0);
    cockpit_rule(slow, TRUTH_UNKNOWN);
    assert_near(drive->setpoint.left_rpm, 47.746, 0.001);
    assert_true(cockpit_request((struct drive_request){.velocity = {.linear = 0.3}}).limited);
    assert_false(cockpit_request((struct drive_request){.velocity = {.linear = 0.25}}).limited);

    /* A guess latches nothing, and its end speeds nothing up. */
    cockpit_rule(slow, TRUTH_FALSE);
    assert_false(cockpit_has(slow));
    assert_near(drive->setpoint.left_rpm, 47.746, 0.001);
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
