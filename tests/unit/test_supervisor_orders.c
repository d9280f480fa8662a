/* What the supervisor's orders say, and what it hands on to a successor. */
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

enum {
    PLANNER,
    OPERATOR
};

static struct supervisor *const supervisor = &fixture.supervisor;

static enum refusal operator_sends_zero(void)
{
    return fixture_request((struct drive_request){.source = OPERATOR, .priority = 1}).refusal;
}

TEST(lost_broker_is_told_to_every_device)
{
    const struct order drive = supervisor->orders.drive;
    const struct order others = supervisor->orders.others;
    supervisor_lose_broker(supervisor, fixture.now);
    assert_int_not_equal(supervisor->orders.drive.broker_losses, drive.broker_losses);
    assert_int_not_equal(supervisor->orders.others.broker_losses, others.broker_losses);
}

TEST(immediate_stop_is_marked_as_latched_only_if_it_is)
{
    fixture_report(CAUSE_DEVICE_LOST, true);
    assert_true(supervisor->orders.others.immediate && !supervisor->orders.others.latched);
    fixture_estop();
    assert_true(supervisor->orders.drive.latched && supervisor->orders.others.latched);
}

TEST(gentle_latch_keeps_an_unlatched_immediate_stop_from_being_released)
{
    supervisor_latch(supervisor, CAUSE_UNCLEAN_RESTART, fixture.now);
    fixture_report(CAUSE_DEVICE_LOST, true);
    fixture_report(CAUSE_DEVICE_LOST, false);
    fixture_pass(1000);
    assert_false(supervisor->orders.drive.release || supervisor->orders.others.release);
}

TEST(only_a_command_that_moves_something_ends_the_stop_in_force)
{
    fixture_stop();
    supervisor_begin_job(supervisor, &(struct job_request){.motion = false});
    assert_true(supervisor->orders.stop_in_force);
    supervisor_begin_job(supervisor, &(struct job_request){.motion = true});
    assert_false(supervisor->orders.stop_in_force);
}

TEST(successor_repeats_the_stop_in_force_and_keeps_a_priority_in_charge)
{
    assert_int_equal(operator_sends_zero(), ACCEPTED);
    fixture_stop();
    fixture_stop();
    const struct supervisor last = *supervisor;
    supervisor_init(supervisor, &fixture.policy, false);
    supervisor_inherit(supervisor, &last, fixture.now);
    assert_true(supervisor->orders.stop_in_force &&
                supervisor->orders.stop_number == last.orders.stop_number);
    assert_true(supervisor->orders.drive.epoch != 0 && supervisor->orders.others.epoch != 0);
    assert_int_equal(fixture_drive(PLANNER, 0), REFUSED_BUSY);
}

TEST(what_was_sent_before_the_start_is_stale)
{
    fixture_pass(1000);
    supervisor_start(supervisor, fixture.now);
    assert_int_equal(fixture_request((struct drive_request){.age = 1}).refusal, REFUSED_STALE);
    assert_int_equal(fixture_request((struct drive_request){.age = 0}).refusal, ACCEPTED);
}

TEST(grace_after_a_ttl_ends_to_the_nanosecond)
{
    assert_int_equal(fixture_drive(PLANNER, 0), ACCEPTED);
    assert_int_equal(fixture_drive_for(PLANNER, 1, 100), ACCEPTED);
    fixture_pass(1100);
    struct supervisor copy = *supervisor;
    struct drive_request request = {.source = PLANNER, .motion = fixture_twist(1, 0)};
    assert_int_equal(supervisor_drive(&copy, &request, fixture.now + 1).refusal,
                     REFUSED_NEEDS_NEUTRAL);
    assert_int_equal(fixture_request(request).refusal, ACCEPTED);
}

TEST(driver_that_was_taken_over_needs_a_neutral_although_it_was_never_refused)
{
    fixture_drive_off(PLANNER);
    assert_int_equal(operator_sends_zero(), ACCEPTED);
    fixture_pass((int)(fixture.policy.priority_hold / MILLISECOND) + 1000);
    assert_int_equal(fixture_drive(PLANNER, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(reset_that_a_cause_of_the_drive_aborts_stops_the_other_devices_again)
{
    fixture_estop();
    fixture.reset_hangs = true;
    assert_int_equal(fixture_begin_reset().refusal, ACCEPTED);
    assert_int_equal(supervisor->reset.phase, RESET_RUNNING);
    const struct order released = supervisor->orders.others;
    supervisor_latch(supervisor, CAUSE_STOP_UNCONFIRMED, fixture.now);
    assert_int_equal(supervisor->reset.phase, RESET_NONE);
    assert_int_not_equal(supervisor->orders.others.epoch, released.epoch);
    assert_true(supervisor->orders.others.immediate && !supervisor->orders.others.release);
}

TEST(report_that_blocks_a_reset_keeps_it_from_reaching_any_device)
{
    fixture.readings.blocks_reset[CAUSE_DEVICE_FAULT] = true;
    fixture_report(CAUSE_DEVICE_FAULT, true);
    const struct orders before = supervisor->orders;
    assert_int_equal(fixture_reset().cause, CAUSE_DEVICE_FAULT);
    assert_int_equal(supervisor->orders.drive.reset, before.drive.reset);
    assert_int_equal(supervisor->orders.others.reset, before.others.reset);
    assert_int_equal(fixture.resets, 0);

    fixture.readings.blocks_reset[CAUSE_DEVICE_FAULT] = false;
    fixture_report(CAUSE_DEVICE_FAULT, false);
    assert_int_equal(fixture_reset().refusal, ACCEPTED);
}

static int set_up(void **state __attribute__((unused)))
{
    fixture_start();
    fixture.policy.priority_hold = 2 * SECOND;
    return 0;
}

#define CASE(test) cmocka_unit_test_setup(test, set_up)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(lost_broker_is_told_to_every_device),
        CASE(immediate_stop_is_marked_as_latched_only_if_it_is),
        CASE(gentle_latch_keeps_an_unlatched_immediate_stop_from_being_released),
        CASE(only_a_command_that_moves_something_ends_the_stop_in_force),
        CASE(successor_repeats_the_stop_in_force_and_keeps_a_priority_in_charge),
        CASE(reset_that_a_cause_of_the_drive_aborts_stops_the_other_devices_again),
        CASE(report_that_blocks_a_reset_keeps_it_from_reaching_any_device),
        CASE(what_was_sent_before_the_start_is_stale),
        CASE(grace_after_a_ttl_ends_to_the_nanosecond),
        CASE(driver_that_was_taken_over_needs_a_neutral_although_it_was_never_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
