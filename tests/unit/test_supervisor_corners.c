/* Rules of the supervisor that only a rare combination shows. */
#include "gatewayd/safety/source_table.h"
#include "platform/text.h"
#include "tests/unit/rng.h"
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

TEST(nothing_is_accepted_while_the_drive_still_holds_an_estop)
{
    fixture_start();
    fixture.readings.drive.holds_immediate = true;
    fixture_observe();
    assert_int_equal(fixture_drive(0, 0), REFUSED_FAULTED);
    fixture_pass(FIXTURE_RESET_MS);
    fixture_drive_off(0);
}

TEST(takeover_between_two_late_drives_needs_a_new_neutral)
{
    fixture_start();
    fixture_drive_off(0);
    assert_int_equal(fixture_drive_for(0, 1, 100), ACCEPTED);
    fixture_pass(150);
    assert_int_equal(fixture_request((struct drive_request){.source = 1, .priority = 1}).refusal,
                     ACCEPTED);
    assert_int_equal(fixture_drive_for(0, 1, 100), REFUSED_NEEDS_NEUTRAL);
}

static int enrol(struct source_table *sources, int name)
{
    char text[16];
    text_format(text, sizeof text, "%d", name);
    return source_table_add(sources, &fixture.supervisor, text);
}

TEST(driver_keeps_its_number_even_as_the_oldest_of_a_crowd_that_is_all_armed)
{
    static struct source_table sources;
    fixture_start();
    for (int name = 0; name < SOURCES_MAX; name++)
        assert_int_equal(fixture_drive(enrol(&sources, name), 0), ACCEPTED);
    int driver = enrol(&sources, 5);
    assert_int_equal(fixture_drive(driver, 1), ACCEPTED);
    for (int name = 0; name < SOURCES_MAX; name++)
        if (name != 5)
            enrol(&sources, name);
    assert_int_not_equal(enrol(&sources, SOURCES_MAX), driver);
}

TEST(max_pwm_holds_for_each_wheel_in_each_direction)
{
    fixture_start();
    fixture.policy.chassis.max_pwm = 40;
    const double too_fast[][2] = {{41, 0}, {-41, 0}, {0, 41}, {0, -41}};
    for (size_t i = 0; i < COUNT_OF(too_fast); i++) {
        struct drive_request request = {.form = FORM_PWM,
                                        .motion = fixture_wheels(too_fast[i][0], too_fast[i][1])};
        assert_int_equal(fixture_request(request).refusal, REFUSED_OUT_OF_RANGE);
    }
}

TEST(rule_limits_turning_and_keeps_the_curvature)
{
    fixture_start();
    int rule = fixture_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_LIMIT}, .limit = {.angular = 0.5}});
    fixture_rule(rule, TRUTH_TRUE);
    fixture_drive_off(0);
    assert_true(fixture_request((struct drive_request){.motion = fixture_twist(1, -2)}).limited);
    struct twist velocity =
        motion_from_axes(&fixture.policy.chassis, fixture.supervisor.orders.drive.setpoint).twist;
    assert_near(velocity.angular, -0.5, 1e-9);
    assert_near(velocity.linear, 0.25, 1e-9);
}

static struct verdict clamped(enum drive_form form, struct motion motion)
{
    return fixture_request((struct drive_request){.form = form, .motion = motion, .clamp = true});
}

TEST(clamp_never_passes_a_limit_and_keeps_the_curvature)
{
    const struct axes *setpoint = &fixture.supervisor.orders.drive.setpoint;
    uint64_t rng = 1;
    fixture_start();
    int rule = fixture_add_rule(
        (struct rule_policy){.response = {.reaction = REACT_LIMIT}, .limit = {.linear = 0.4}});
    fixture_drive_off(0);
    for (int i = 0; i < 2000; i++) {
        bool is_slowed = i % 3 == 0;
        fixture_rule(rule, is_slowed ? TRUTH_TRUE : TRUTH_FALSE);
        double size = pow(10, (int)rng_below(&rng, 8) - 3 + (i % 50 == 0 ? 80 : 0));
        double left = size * ((int)rng_below(&rng, 2000) - 999.5);
        double right = size * ((int)rng_below(&rng, 2000) - 999.5);
        struct verdict verdict =
            clamped(i % 2 ? FORM_WHEELS : FORM_TWIST, fixture_wheels(left, right));
        assert_int_equal(verdict.refusal, ACCEPTED);

        double share = setpoint->at[AXIS_LEFT] / left;
        assert_true(share > 0 && share <= 1);
        assert_near(setpoint->at[AXIS_RIGHT] / right / share, 1, 1e-9);
        struct twist twist = motion_from_axes(&fixture.policy.chassis, *setpoint).twist;
        double used = fmax(fabs(twist.linear) / (is_slowed ? 0.4 : 1.5), fabs(twist.angular) / 2);
        used = fmax(used, axes_fastest(*setpoint) / 300);
        assert_true(used <= 1 + 1e-8);
        assert_int_equal(verdict.limited, share < 1);
        if (verdict.limited)
            assert_near(used, 1, 1e-8);
    }
}

TEST(clamp_takes_no_number_that_it_cannot_scale_and_lifts_no_other_rule)
{
    fixture_start();
    assert_int_equal(clamped(FORM_TWIST, fixture_twist(9, 0)).refusal, REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(0);
    const double absurd[] = {NAN, INFINITY, -1e308};
    for (size_t i = 0; i < COUNT_OF(absurd); i++)
        assert_int_equal(clamped(FORM_WHEELS, fixture_wheels(1, absurd[i])).refusal,
                         REFUSED_OUT_OF_RANGE);
    assert_int_equal(clamped(FORM_PWM, fixture_wheels(1, 1)).refusal, REFUSED_FORBIDDEN);
}

TEST(clamp_holds_a_pwm_to_max_pwm)
{
    const struct axes *setpoint = &fixture.supervisor.orders.drive.setpoint;
    fixture_start();
    fixture.policy.chassis.max_pwm = 40;
    assert_int_equal(fixture_drive(0, 0), ACCEPTED);
    assert_true(clamped(FORM_PWM, fixture_wheels(30, -120)).limited);
    assert_near(setpoint->at[AXIS_LEFT], 10, 1e-9);
    assert_near(setpoint->at[AXIS_RIGHT], -40, 0);
    assert_false(clamped(FORM_PWM, fixture_wheels(40, 5)).limited);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(nothing_is_accepted_while_the_drive_still_holds_an_estop),
        cmocka_unit_test(takeover_between_two_late_drives_needs_a_new_neutral),
        cmocka_unit_test(driver_keeps_its_number_even_as_the_oldest_of_a_crowd_that_is_all_armed),
        cmocka_unit_test(max_pwm_holds_for_each_wheel_in_each_direction),
        cmocka_unit_test(rule_limits_turning_and_keeps_the_curvature),
        cmocka_unit_test(clamp_never_passes_a_limit_and_keeps_the_curvature),
        cmocka_unit_test(clamp_takes_no_number_that_it_cannot_scale_and_lifts_no_other_rule),
        cmocka_unit_test(clamp_holds_a_pwm_to_max_pwm),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
