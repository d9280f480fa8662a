/* Rules of the supervisor that only a rare combination shows. */
#include "gatewayd/safety/source_table.h"
#include "platform/text.h"
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

TEST(nothing_is_accepted_while_the_drive_still_holds_an_estop)
{
    cockpit_start();
    cockpit.readings.drive.holds_estop = true;
    cockpit_observe();
    assert_int_equal(cockpit_drive(0, 0), REFUSED_FAULTED);
    cockpit_pass(COCKPIT_RESET_MS);
    cockpit_drive_off(0);
}

TEST(takeover_between_two_late_drives_needs_a_new_neutral)
{
    cockpit_start();
    cockpit_drive_off(0);
    assert_int_equal(cockpit_drive_for(0, 1, 100), ACCEPTED);
    cockpit_pass(150);
    assert_int_equal(cockpit_request((struct drive_request){.source = 1, .priority = 1}).refusal,
                     ACCEPTED);
    assert_int_equal(cockpit_drive_for(0, 1, 100), REFUSED_NEEDS_NEUTRAL);
}

static int enrol(struct roster *roster, int name)
{
    char text[16];
    text_format(text, sizeof text, "%d", name);
    return roster_enrol(roster, &cockpit.supervisor, text);
}

TEST(driver_keeps_its_number_even_as_the_oldest_of_a_crowd_that_is_all_armed)
{
    static struct roster roster;
    cockpit_start();
    for (int name = 0; name < SOURCES_MAX; name++)
        assert_int_equal(cockpit_drive(enrol(&roster, name), 0), ACCEPTED);
    int driver = enrol(&roster, 5);
    assert_int_equal(cockpit_drive(driver, 1), ACCEPTED);
    for (int name = 0; name < SOURCES_MAX; name++)
        if (name != 5)
            enrol(&roster, name);
    assert_int_not_equal(enrol(&roster, SOURCES_MAX), driver);
}

TEST(max_pwm_holds_for_each_wheel_in_each_direction)
{
    cockpit_start();
    cockpit.policy.max_pwm = 40;
    const struct wheels too_fast[] = {{41, 0}, {-41, 0}, {0, 41}, {0, -41}};
    for (size_t i = 0; i < COUNT_OF(too_fast); i++) {
        struct drive_request request = {.by_pwm = true, .wheels = too_fast[i]};
        assert_int_equal(cockpit_request(request).refusal, REFUSED_OUT_OF_RANGE);
    }
}

TEST(rule_limits_turning_and_keeps_the_curvature)
{
    cockpit_start();
    int rule = cockpit_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_LIMIT}, .limit = {.angular = 0.5}});
    cockpit_rule(rule, TRUTH_TRUE);
    cockpit_drive_off(0);
    assert_true(cockpit_request((struct drive_request){.velocity = {1, -2}}).limited);
    struct velocity velocity =
        geometry_velocity(&cockpit.policy.geometry, cockpit.supervisor.drive.setpoint);
    assert_near(velocity.angular, -0.5, 1e-9);
    assert_near(velocity.linear, 0.25, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_accepted_while_the_drive_still_holds_an_estop),
        cmocka_unit_test(takeover_between_two_late_drives_needs_a_new_neutral),
        cmocka_unit_test(driver_keeps_its_number_even_as_the_oldest_of_a_crowd_that_is_all_armed),
        cmocka_unit_test(max_pwm_holds_for_each_wheel_in_each_direction),
        cmocka_unit_test(rule_limits_turning_and_keeps_the_curvature),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
