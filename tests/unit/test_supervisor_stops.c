/* Stops that hold: stamps, numbers, overspeed, and what a reset waits for. */
#include "gatewayd/safety/source_table.h"
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

#define ANNA 0

static struct supervisor *const supervisor = &cockpit.supervisor;

static enum refusal neutral_aged(nanos age)
{
    return cockpit_request((struct drive_request){.source = ANNA, .age = age}).refusal;
}

static enum refusal motion_aged(nanos age)
{
    struct job_request request = {.motion = true, .age = age};
    return supervisor_check_job(supervisor, &request, cockpit.now).refusal;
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
    cockpit.readings.wheels =
        geometry_wheels(&cockpit.policy.geometry, (struct velocity){linear, angular});
    cockpit_observe();
}

TEST(stop_outage_and_the_end_of_a_cause_each_outdate_what_came_before)
{
    cockpit_pass(1000);
    cockpit_stop();
    cockpit_pass(100);
    assert_outdated_for(100);

    supervisor_lose_broker(supervisor, cockpit.now);
    assert_int_equal(cockpit_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    cockpit_pass(50);
    assert_outdated_for(50);

    cockpit_battery(3);
    cockpit_pass(500);
    cockpit_battery(50);
    cockpit_pass(10);
    assert_outdated_for(10);
}

static struct drive_request dated(struct roster *roster, enum stamp_clock clock, double value,
                                  nanos at)
{
    struct stamp stamp = {0};
    stamp.clocks[clock] = (struct stamp_reading){true, value, at};
    struct drive_request request = {.source = ANNA};
    roster_date(roster, &stamp, &request, cockpit.now);
    return request;
}

TEST(each_clock_of_a_source_is_compared_with_itself_unless_the_date_was_set_back)
{
    static struct roster roster;
    nanos now = cockpit.now;
    assert_false(dated(&roster, STAMP_TS, 5000, now).overtaken);
    assert_false(dated(&roster, STAMP_TS, 5000, now).overtaken);
    assert_false(dated(&roster, STAMP_TICK, 70, now - 100 * MILLISECOND).overtaken);
    assert_true(dated(&roster, STAMP_TS, 4999, now).overtaken);
    assert_true(dated(&roster, STAMP_TICK, 69, now - 101 * MILLISECOND).overtaken);
    cockpit_pass(50);
    assert_false(dated(&roster, STAMP_TS, 5050 - 3600000, cockpit.now).overtaken);
    assert_true(cockpit_request((struct drive_request){.overtaken = true}).refusal ==
                REFUSED_STALE);
}

TEST(lead_of_a_clock_is_taken_off_its_stamps_and_is_forgotten_once_it_is_set_right)
{
    static struct roster roster;
    nanos sent = cockpit.now;
    dated(&roster, STAMP_TS, 1, sent + 800 * MILLISECOND);
    cockpit_pass(300);
    assert_in_range(dated(&roster, STAMP_TS, 2, sent + 800 * MILLISECOND).age, 297 * MILLISECOND,
                    300 * MILLISECOND);
    cockpit_pass(10000);
    assert_int_equal(dated(&roster, STAMP_TS, 3, cockpit.now).age, 0);
}

TEST(each_stop_has_a_number_which_a_cause_takes_only_if_none_is_in_force)
{
    assert_false(supervisor->stop_in_force);
    cockpit_stop();
    cockpit_estop();
    cockpit_report(CAUSE_MOTOR_STALL, true);
    cockpit_report(CAUSE_MOTOR_STALL, false);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);
    assert_int_equal(cockpit_drive(ANNA, 0), ACCEPTED);
    assert_true(supervisor->stop_in_force && supervisor->stop_number == 2);
    cockpit_drive_off(ANNA);
    assert_false(supervisor->stop_in_force);
    cockpit_report(CAUSE_MOTOR_STALL, true);
    assert_true(supervisor->stop_in_force && supervisor->stop_number == 3);
}

TEST(overspeed_needs_more_than_the_margin_for_300_ms)
{
    measure(1.5 * 1.25, 0);
    cockpit_pass(1000);
    measure(0, -2.51);
    cockpit_pass(299);
    measure(0, 0);
    measure(-1.88, 0);
    cockpit_pass(299);
    assert_false(cockpit_has(CAUSE_OVERSPEED));
    cockpit_pass(1);
    assert_true(cockpit_latched(CAUSE_OVERSPEED) && supervisor->others.immediate);
    assert_int_equal(cockpit_reset().cause, CAUSE_OVERSPEED);
    measure(0, 0);
    assert_int_equal(cockpit_reset().refusal, ACCEPTED);

    measure(0, 2.51);
    cockpit_pass(300);
    assert_true(cockpit_latched(CAUSE_OVERSPEED));
}

TEST(limit_that_was_lowered_allows_time_to_brake_but_not_to_speed_up)
{
    for (int faster = 0; faster < 2; faster++) {
        cockpit_start();
        int slow = cockpit_add_rule(
            (struct rule_policy){{REACT_LIMIT, LATCH_NEVER, true}, .limit = {.linear = 0.2}});
        cockpit_rule(slow, TRUTH_TRUE);
        measure(faster ? 1.9 : 1.5, 0);
        cockpit_pass(faster ? 299 : 2299);
        assert_false(cockpit_has(CAUSE_OVERSPEED));
        cockpit_pass(1);
        assert_true(cockpit_has(CAUSE_OVERSPEED));
    }
}

TEST(reset_waits_for_rest_that_is_seen_after_it)
{
    cockpit_estop();
    cockpit_pass(1000);
    assert_int_equal(supervisor_reset(supervisor, cockpit.now, cockpit.now).refusal, ACCEPTED);
    supervisor_observe(supervisor, &cockpit.readings, cockpit.now);
    assert_false(supervisor->drive.release);
    cockpit.pushed = true;
    cockpit_pass(3000);
    assert_int_equal(supervisor->reset_verdict.refusal, REFUSED_TIMEOUT);
    assert_true(cockpit.resets == 0 && cockpit_latched(CAUSE_ESTOP));
}

TEST(report_of_a_silent_device_refuses_a_reset_before_anything_is_released)
{
    cockpit.readings.unheard[CAUSE_DEVICE_ESTOP] = true;
    cockpit_report(CAUSE_DEVICE_ESTOP, true);
    assert_int_equal(cockpit_reset().cause, CAUSE_DEVICE_ESTOP);
    assert_int_equal(cockpit.resets, 0);
}

TEST(cause_stays_until_every_required_device_is_released)
{
    cockpit.readings.others_hold_estop = true;
    cockpit_report(CAUSE_DEVICE_LOST, true);
    cockpit_report(CAUSE_DEVICE_LOST, false);
    cockpit_pass(1000);
    assert_true(cockpit_has(CAUSE_DEVICE_LOST) && !supervisor->drive.enable);
    cockpit.readings.others_hold_estop = false;
    cockpit_observe();
    assert_true(!cockpit_has(CAUSE_DEVICE_LOST) && supervisor->drive.enable);
}

TEST(blocking_job_and_driving_exclude_each_other)
{
    const struct job_request job = {.forbids_driving = true};
    assert_int_equal(cockpit_drive(ANNA, 0), ACCEPTED);
    supervisor_begin_job(supervisor, &job);
    assert_int_equal(cockpit_drive(ANNA, 1), REFUSED_BUSY);
    supervisor_end_job(supervisor, &job);
    assert_int_equal(cockpit_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    cockpit_drive_off(ANNA);
    assert_int_equal(supervisor_check_job(supervisor, &job, cockpit.now).refusal, REFUSED_BUSY);
}

TEST(lease_that_lapses_in_the_drive_ends_the_driving)
{
    cockpit_drive_off(ANNA);
    cockpit.readings.drive.lapses++;
    cockpit_observe();
    assert_int_equal(cockpit_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    assert_false(cockpit_is_driving());
}

TEST(setup_is_deferred_by_every_immediate_stop_but_that_for_its_own_lack)
{
    cockpit_report(CAUSE_DEVICE_LOST, true);
    assert_true(supervisor->drive.immediate && !supervisor->drive.defer_setup);
    cockpit_estop();
    assert_true(supervisor->drive.defer_setup && supervisor->others.defer_setup);
}

TEST(shutdown_obeys_a_few_stops_anew_and_a_first_estop_whenever_it_comes)
{
    supervisor_shut_down(supervisor, cockpit.now);
    uint32_t epoch = supervisor->others.epoch;
    for (int i = 0; i < 100; i++)
        cockpit_stop();
    assert_in_range(supervisor->others.epoch - epoch, 7, 8);
    cockpit_estop();
    assert_true(cockpit_latched(CAUSE_ESTOP) && supervisor->others.immediate);
}

TEST(escalation_latches_if_the_wheels_were_not_seen_at_rest)
{
    cockpit_drive_off(ANNA);
    supervisor_shut_down(supervisor, cockpit.now);
    supervisor_escalate(supervisor, cockpit.now);
    assert_true(cockpit_latched(CAUSE_STOP_UNCONFIRMED) && supervisor->drive.cutoff);
    assert_true(supervisor->others.escalate && !supervisor->others.enable);
}

static int set_up(void **state __attribute__((unused)))
{
    cockpit_start();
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
