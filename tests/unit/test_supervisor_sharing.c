/* Priorities, the pause, PWM and a battery level that is only an estimate. */
#include <math.h>

#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

enum {
    PROGRAM,
    OPERATOR
};

static const struct order *const drive = &fixture.supervisor.orders.drive;

static enum refusal operate(double linear)
{
    return fixture_request((struct drive_request){.source = OPERATOR,
                                                  .priority = 10,
                                                  .motion = fixture_twist(linear, 0)})
        .refusal;
}

static enum refusal pwm(double percent)
{
    return fixture_request((struct drive_request){.form = FORM_PWM,
                                                  .motion = fixture_wheels(percent, -percent)})
        .refusal;
}

TEST(takeover_stops_the_vehicle_and_each_side_passes_through_neutral)
{
    fixture_start();
    fixture.policy.priority_hold = 2 * SECOND;
    assert_int_equal(operate(0), ACCEPTED);
    fixture_pass(2000);
    fixture_drive_off(PROGRAM);
    assert_int_equal(operate(0.5), REFUSED_NEEDS_NEUTRAL);
    assert_int_equal(fixture.supervisor.sources.driver, PROGRAM);

    assert_int_equal(operate(0), ACCEPTED);
    assert_false(fixture_is_driving());
    fixture_pass(1999);
    assert_int_equal(fixture_drive(PROGRAM, 0), REFUSED_BUSY);
    assert_int_equal(operate(0.5), ACCEPTED);
    fixture_pass(3000);
    assert_int_equal(fixture_drive(PROGRAM, 0), REFUSED_BUSY);
    assert_int_equal(operate(0), ACCEPTED);
    fixture_pass(2000);
    assert_int_equal(fixture_drive(PROGRAM, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(PROGRAM);
}

TEST(stop_between_two_late_drives_holds)
{
    fixture_start();
    fixture_drive_off(PROGRAM);
    assert_int_equal(fixture_drive_for(PROGRAM, 1, 100), ACCEPTED);
    fixture_pass(120);
    fixture_stop();
    assert_int_equal(fixture_drive_for(PROGRAM, 1, 100), REFUSED_NEEDS_NEUTRAL);
}

TEST(pause_is_a_gentle_stop_and_no_fault)
{
    fixture_start();
    fixture_drive_off(PROGRAM);
    supervisor_pause(&fixture.supervisor, true, fixture.now);
    assert_false(fixture_is_driving() || drive->immediate);
    assert_int_equal(fixture_status(), STATUS_MOVING);
    fixture_pass(1000);
    assert_int_equal(fixture_status(), STATUS_STOPPED);
    assert_int_equal(fixture_drive(PROGRAM, 0), REFUSED_PAUSED);
    assert_int_equal(supervisor_check_motion(&fixture.supervisor).refusal, REFUSED_PAUSED);

    fixture_estop();
    assert_int_equal(fixture_drive(PROGRAM, 0), REFUSED_E_STOPPED);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_int_equal(fixture_drive(PROGRAM, 0), REFUSED_PAUSED);
    supervisor_pause(&fixture.supervisor, false, fixture.now);
    assert_int_equal(fixture_drive(PROGRAM, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(PROGRAM);
}

TEST(pwm_is_only_for_its_own_kind_of_drive_and_never_under_a_speed_limit)
{
    fixture_start();
    assert_int_equal(pwm(0), ACCEPTED);
    assert_int_equal(pwm(10), REFUSED_FORBIDDEN);
    fixture.policy.chassis.max_pwm = 40;
    int slow =
        fixture_add_rule((struct rule_policy){.response = {REACT_LIMIT}, .limit = {0.2, INFINITY}});
    assert_int_equal(fixture_drive(PROGRAM, 0.1), REFUSED_FORBIDDEN);
    assert_int_equal(pwm(40.1), REFUSED_OUT_OF_RANGE);
    assert_int_equal(pwm(NAN), REFUSED_OUT_OF_RANGE);
    assert_int_equal(pwm(40), ACCEPTED);
    assert_near(drive->setpoint.at[AXIS_RIGHT], -40, 0);

    fixture_rule(slow, TRUTH_TRUE);
    assert_false(fixture_is_driving());
    assert_int_equal(pwm(0), ACCEPTED);
    assert_int_equal(pwm(1), REFUSED_FORBIDDEN);
    fixture_rule(slow, TRUTH_FALSE);
    assert_int_equal(pwm(1), REFUSED_NEEDS_NEUTRAL);
}

static void hold_battery(double percent, int milliseconds)
{
    fixture_battery(percent);
    fixture_pass(milliseconds);
    fixture_observe();
}

TEST(estimated_battery_must_stay_past_its_threshold)
{
    fixture_start();
    fixture.policy.battery_debounce = 3 * SECOND;
    hold_battery(1, 2999);
    hold_battery(30, 10);
    hold_battery(1, 2999);
    assert_false(fixture_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(1, 1);
    assert_true(fixture_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(30, 2999);
    assert_true(fixture_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(30, 1);
    assert_false(fixture_has(CAUSE_BATTERY_CRITICAL));
}

TEST(first_estimate_counts_at_once)
{
    fixture_start();
    fixture.policy.battery_debounce = 3 * SECOND;
    supervisor_init(&fixture.supervisor, &fixture.policy, false);
    fixture_battery(1);
    assert_true(fixture_has(CAUSE_BATTERY_CRITICAL));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(takeover_stops_the_vehicle_and_each_side_passes_through_neutral),
        cmocka_unit_test(stop_between_two_late_drives_holds),
        cmocka_unit_test(pause_is_a_gentle_stop_and_no_fault),
        cmocka_unit_test(pwm_is_only_for_its_own_kind_of_drive_and_never_under_a_speed_limit),
        cmocka_unit_test(estimated_battery_must_stay_past_its_threshold),
        cmocka_unit_test(first_estimate_counts_at_once),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
