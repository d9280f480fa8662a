/* Stops that hold: stamps, numbers, overspeed, and what a reset waits for. */
#include "gatewayd/safety/source_table.h"
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

#define ANNA 0

static struct supervisor *const supervisor = &fixture.supervisor;

static enum refusal neutral_aged(nanos age)
{
    return fixture_request((struct drive_request){.source = ANNA, .age = age}).refusal;
}

static enum refusal motion_aged(nanos age)
{
    struct job_request request = {.motion = true, .age = age};
    return supervisor_check_job(supervisor, &request, fixture.now).refusal;
}

static void assert_outdated_for(int milliseconds)
{
    nanos since = milliseconds * MILLISECOND;
    assert_int_equal(neutral_aged(since + 1), REFUSED_STALE);
    assert_int_equal(motion_aged(since + 1), REFUSED_STALE);
    assert_int_equal(neutral_aged(since), ACCEPTED);
    assert_int_equal(motion_aged(since), ACCEPTED);
}

static void measure(double linear, double angular)
{
    fixture.readings.measured = fixture_twist(linear, angular);
    fixture_observe();
}

TEST(stop_outage_and_the_end_of_a_cause_each_outdate_what_came_before)
{
    fixture_pass(1000);
    fixture_stop();
    fixture_pass(100);
    assert_outdated_for(100);

    supervisor_lose_broker(supervisor, fixture.now);
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_pass(50);
    assert_outdated_for(50);

    fixture_battery(3);
    fixture_pass(500);
    fixture_battery(50);
    fixture_pass(10);
    assert_outdated_for(10);
}

static struct drive_request dated(struct source_table *sources, enum stamp_clock clock,
                                  double value, nanos at)
{
    struct stamp stamp = {0};
    stamp.clocks[clock] = (struct stamp_reading){true, value, at};
    struct drive_request request = {.source = ANNA};
    source_table_take_stamp(sources, &stamp, &request, fixture.now);
    return request;
}

TEST(each_clock_of_a_source_is_compared_with_itself_unless_the_date_was_set_back)
{
    static struct source_table sources;
    nanos now = fixture.now;
    assert_false(dated(&sources, STAMP_TS, 5000, now).overtaken);
    assert_false(dated(&sources, STAMP_TS, 5000, now).overtaken);
    assert_false(dated(&sources, STAMP_TICK, 70, now - 100 * MILLISECOND).overtaken);
    assert_true(dated(&sources, STAMP_TS, 4999, now).overtaken);
    assert_true(dated(&sources, STAMP_TICK, 69, now - 101 * MILLISECOND).overtaken);
    fixture_pass(50);
    assert_false(dated(&sources, STAMP_TS, 5050 - 3600000, fixture.now).overtaken);
    assert_true(fixture_request((struct drive_request){.overtaken = true}).refusal ==
                REFUSED_STALE);
}

TEST(lead_of_a_clock_is_taken_off_its_stamps_and_is_forgotten_once_it_is_set_right)
{
    static struct source_table sources;
    nanos sent = fixture.now;
    dated(&sources, STAMP_TS, 1, sent + 800 * MILLISECOND);
    fixture_pass(300);
    assert_in_range(dated(&sources, STAMP_TS, 2, sent + 800 * MILLISECOND).age, 297 * MILLISECOND,
                    300 * MILLISECOND);
    fixture_pass(10000);
    assert_int_equal(dated(&sources, STAMP_TS, 3, fixture.now).age, 0);
}

TEST(each_stop_has_a_number_which_a_cause_takes_only_if_none_is_in_force)
{
    assert_false(supervisor->orders.stop_in_force);
    fixture_stop();
    fixture_estop();
    fixture_report(CAUSE_MOTOR_STALL, true);
    fixture_report(CAUSE_MOTOR_STALL, false);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
    assert_int_equal(fixture_drive(ANNA, 0), ACCEPTED);
    assert_true(supervisor->orders.stop_in_force && supervisor->orders.stop_number == 2);
    fixture_drive_off(ANNA);
    assert_false(supervisor->orders.stop_in_force);
    fixture_report(CAUSE_MOTOR_STALL, true);
    assert_true(supervisor->orders.stop_in_force && supervisor->orders.stop_number == 3);
}

TEST(overspeed_needs_more_than_the_margin_for_300_ms)
{
    measure(1.5 * 1.25, 0);
    fixture_pass(1000);
    measure(0, -2.51);
    fixture_pass(299);
    measure(0, 0);
    measure(-1.88, 0);
    fixture_pass(299);
    assert_false(fixture_has(CAUSE_OVERSPEED));
    fixture_pass(1);
    assert_true(fixture_latched(CAUSE_OVERSPEED) && supervisor->orders.others.immediate);
    assert_int_equal(fixture_reset().cause, CAUSE_OVERSPEED);
    measure(0, 0);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);

    measure(0, 2.51);
    fixture_pass(300);
    assert_true(fixture_latched(CAUSE_OVERSPEED));
}

TEST(limit_that_was_lowered_allows_time_to_brake_but_not_to_speed_up)
{
    for (int faster = 0; faster < 2; faster++) {
        fixture_start();
        int slow = fixture_add_rule(
            (struct rule_policy){{REACT_LIMIT, LATCH_NEVER, true}, .limit = {.linear = 0.2}});
        fixture_rule(slow, TRUTH_TRUE);
        measure(faster ? 1.9 : 1.5, 0);
        fixture_pass(faster ? 299 : 2299);
        assert_false(fixture_has(CAUSE_OVERSPEED));
        fixture_pass(1);
        assert_true(fixture_has(CAUSE_OVERSPEED));
    }
}

TEST(reset_waits_for_rest_that_is_seen_after_it)
{
    fixture_estop();
    fixture_pass(1000);
    assert_int_equal(supervisor_reset(supervisor, fixture.now, fixture.now).refusal, ACCEPTED);
    supervisor_observe(supervisor, &fixture.readings, fixture.now);
    assert_false(supervisor->orders.drive.release);
    fixture.pushed = true;
    fixture_pass(3000);
    assert_int_equal(supervisor->reset.verdict.refusal, REFUSED_TIMEOUT);
    assert_true(fixture.resets == 0 && fixture_latched(CAUSE_ESTOP));
}

TEST(report_of_a_silent_device_refuses_a_reset_before_anything_is_released)
{
    fixture.readings.unheard[CAUSE_DEVICE_ESTOP] = true;
    fixture_report(CAUSE_DEVICE_ESTOP, true);
    assert_int_equal(fixture_reset().cause, CAUSE_DEVICE_ESTOP);
    assert_int_equal(fixture.resets, 0);
}

TEST(cause_stays_until_every_required_device_is_released)
{
    fixture.readings.others_hold_immediate = true;
    fixture_report(CAUSE_DEVICE_LOST, true);
    fixture_report(CAUSE_DEVICE_LOST, false);
    fixture_pass(1000);
    assert_true(fixture_has(CAUSE_DEVICE_LOST) && !supervisor->orders.drive.enable);
    fixture.readings.others_hold_immediate = false;
    fixture_observe();
    assert_true(!fixture_has(CAUSE_DEVICE_LOST) && supervisor->orders.drive.enable);
}

TEST(blocking_job_and_driving_exclude_each_other)
{
    const struct job_request job = {.forbids_driving = true};
    assert_int_equal(fixture_drive(ANNA, 0), ACCEPTED);
    supervisor_begin_job(supervisor, &job);
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_BUSY);
    supervisor_end_job(supervisor, &job);
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(ANNA);
    assert_int_equal(supervisor_check_job(supervisor, &job, fixture.now).refusal, REFUSED_BUSY);
}

TEST(lease_that_lapses_in_the_drive_ends_the_driving)
{
    fixture_drive_off(ANNA);
    fixture.readings.drive.expired_leases++;
    fixture_observe();
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    assert_false(fixture_is_driving());
}

TEST(setup_is_deferred_by_every_immediate_stop_but_that_for_its_own_lack)
{
    fixture_report(CAUSE_DEVICE_LOST, true);
    assert_true(supervisor->orders.drive.immediate && !supervisor->orders.drive.defer_setup);
    fixture_estop();
    assert_true(supervisor->orders.drive.defer_setup && supervisor->orders.others.defer_setup);
}

TEST(shutdown_obeys_a_few_stops_anew_and_a_first_estop_whenever_it_comes)
{
    supervisor_shut_down(supervisor, fixture.now);
    uint32_t epoch = supervisor->orders.others.epoch;
    for (int i = 0; i < 100; i++)
        fixture_stop();
    assert_in_range(supervisor->orders.others.epoch - epoch, 7, 8);
    fixture_estop();
    assert_true(fixture_latched(CAUSE_ESTOP) && supervisor->orders.others.immediate);
}

TEST(escalation_latches_if_the_wheels_were_not_seen_at_rest)
{
    fixture_drive_off(ANNA);
    supervisor_shut_down(supervisor, fixture.now);
    supervisor_escalate(supervisor, fixture.now);
    assert_true(fixture_latched(CAUSE_STOP_UNCONFIRMED) && supervisor->orders.drive.cutoff);
    assert_true(supervisor->orders.others.escalate && !supervisor->orders.others.enable);
}

static int set_up(void **state __attribute__((unused)))
{
    fixture_start();
    return 0;
}

#define CASE(test) cmocka_unit_test_setup(test, set_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(stop_outage_and_the_end_of_a_cause_each_outdate_what_came_before),
        CASE(each_clock_of_a_source_is_compared_with_itself_unless_the_date_was_set_back),
        CASE(lead_of_a_clock_is_taken_off_its_stamps_and_is_forgotten_once_it_is_set_right),
        CASE(each_stop_has_a_number_which_a_cause_takes_only_if_none_is_in_force),
        CASE(overspeed_needs_more_than_the_margin_for_300_ms),
        CASE(limit_that_was_lowered_allows_time_to_brake_but_not_to_speed_up),
        CASE(reset_waits_for_rest_that_is_seen_after_it),
        CASE(report_of_a_silent_device_refuses_a_reset_before_anything_is_released),
        CASE(cause_stays_until_every_required_device_is_released),
        CASE(blocking_job_and_driving_exclude_each_other),
        CASE(lease_that_lapses_in_the_drive_ends_the_driving),
        CASE(setup_is_deferred_by_every_immediate_stop_but_that_for_its_own_lack),
        CASE(shutdown_obeys_a_few_stops_anew_and_a_first_estop_whenever_it_comes),
        CASE(escalation_latches_if_the_wheels_were_not_seen_at_rest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
