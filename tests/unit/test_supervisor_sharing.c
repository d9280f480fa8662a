/* Priorities, the pause, PWM and a battery level that is only an estimate. */
#include <math.h>

#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

enum {
    PROGRAM,
    OPERATOR
};

static const struct order *const drive = &cockpit.supervisor.drive;

static enum refusal operate(double linear)
{
    return cockpit_request((struct drive_request){
                               .source = OPERATOR, .priority = 10, .velocity.linear = linear})
        .refusal;
}

static enum refusal pwm(double percent)
{
    return cockpit_request((struct drive_request){.by_pwm = true, .wheels = {percent, -percent}})
        .refusal;
}

TEST(takeover_stops_the_vehicle_and_each_side_passes_through_neutral)
{
    cockpit_start();
    cockpit.policy.priority_hold = 2 * SECOND;
    assert_int_equal(operate(0), ACCEPTED);
    cockpit_pass(2000);
    cockpit_drive_off(PROGRAM);
    assert_int_equal(operate(0.5), REFUSED_NEEDS_NEUTRAL);
    assert_int_equal(cockpit.supervisor.driver, PROGRAM);

    assert_int_equal(operate(0), ACCEPTED);
    assert_false(cockpit_is_driving());
    cockpit_pass(1999);
    assert_int_equal(cockpit_drive(PROGRAM, 0), REFUSED_BUSY);
    assert_int_equal(operate(0.5), ACCEPTED);
    cockpit_pass(3000);
    assert_int_equal(cockpit_drive(PROGRAM, 0), REFUSED_BUSY);
    assert_int_equal(operate(0), ACCEPTED);
    cockpit_pass(2000);
    assert_int_equal(cockpit_drive(PROGRAM, 1), REFUSED_NEEDS_NEUTRAL);
    cockpit_drive_off(PROGRAM);
}

TEST(stop_between_two_late_drives_holds)
{
    cockpit_start();
    cockpit_drive_off(PROGRAM);
    assert_int_equal(cockpit_drive_for(PROGRAM, 1, 100), ACCEPTED);
    cockpit_pass(120);
    cockpit_stop();
    assert_int_equal(cockpit_drive_for(PROGRAM, 1, 100), REFUSED_NEEDS_NEUTRAL);
}

TEST(pause_is_a_gentle_stop_and_no_fault)
{
    cockpit_start();
    cockpit_drive_off(PROGRAM);
    supervisor_pause(&cockpit.supervisor, true, cockpit.now);
    assert_false(cockpit_is_driving() || drive->immediate);
    assert_int_equal(cockpit_status(), STATUS_MOVING);
    cockpit_pass(1000);
    assert_int_equal(cockpit_status(), STATUS_STOPPED);
    assert_int_equal(cockpit_drive(PROGRAM, 0), REFUSED_PAUSED);
    assert_int_equal(supervisor_permit(&cockpit.supervisor).refusal, REFUSED_PAUSED);

    cockpit_estop();
    assert_int_equal(cockpit_drive(PROGRAM, 0), REFUSED_E_STOPPED);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_int_equal(cockpit_drive(PROGRAM, 0), REFUSED_PAUSED);
    supervisor_pause(&cockpit.supervisor, false, cockpit.now);
    assert_int_equal(cockpit_drive(PROGRAM, 1), REFUSED_NEEDS_NEUTRAL);
    cockpit_drive_off(PROGRAM);
}

TEST(pwm_is_only_for_its_own_kind_of_drive_and_never_under_a_speed_limit)
{
    cockpit_start();
    assert_int_equal(pwm(0), ACCEPTED);
    assert_int_equal(pwm(10), REFUSED_FORBIDDEN);
    cockpit.policy.max_pwm = 40;
    int slow =
        cockpit_add_rule((struct rule_policy){.response = {REACT_LIMIT}, .limit = {0.2, INFINITY}});
    assert_int_equal(cockpit_drive(PROGRAM, 0.1), REFUSED_FORBIDDEN);
    assert_int_equal(pwm(40.1), REFUSED_OUT_OF_RANGE);
    assert_int_equal(pwm(NAN), REFUSED_OUT_OF_RANGE);
    assert_int_equal(pwm(40), ACCEPTED);
    assert_near(drive->setpoint.right_rpm, -40, 0);

    cockpit_rule(slow, TRUTH_TRUE);
    assert_false(cockpit_is_driving());
    assert_int_equal(pwm(0), ACCEPTED);
    assert_int_equal(pwm(1), REFUSED_FORBIDDEN);
    cockpit_rule(slow, TRUTH_FALSE);
    assert_int_equal(pwm(1), REFUSED_NEEDS_NEUTRAL);
}

static void hold_battery(double percent, int milliseconds)
{
    cockpit_battery(percent);
    cockpit_pass(milliseconds);
    cockpit_observe();
}

TEST(estimated_battery_must_stay_past_its_threshold)
{
    cockpit_start();
    cockpit.policy.battery_debounce = 3 * SECOND;
    hold_battery(1, 2999);
    hold_battery(30, 10);
    hold_battery(1, 2999);
    assert_false(cockpit_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(1, 1);
    assert_true(cockpit_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(30, 2999);
    assert_true(cockpit_has(CAUSE_BATTERY_CRITICAL));
    hold_battery(30, 1);
    assert_false(cockpit_has(CAUSE_BATTERY_CRITICAL));
}

TEST(first_estimate_counts_at_once)
{
    cockpit_start();
    cockpit.policy.battery_debounce = 3 * SECOND;
    supervisor_init(&cockpit.supervisor, &cockpit.policy, false);
    cockpit_battery(1);
    assert_true(cockpit_has(CAUSE_BATTERY_CRITICAL));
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
