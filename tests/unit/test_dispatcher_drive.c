/* What reaches a drive, and when: the shipped AGV base under each order and each fault. */
#include "tests/unit/fake_bus.h"
#include "tests/unit/models.h"
#include "tests/unit/unit.h"

enum command {
    IDLE,
    MOVE,
    STOP,
    ESTOP,
    RESET
};
#define BASE 0
#define STATUS 2000
#define LEFT_SPEED 2001

static struct fake_device *const base = &bus.fakes[BASE];

static void park(void)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_open();
    fake_bus_pass(1550);
    assert_true(base->progress.ready && base->progress.at_rest);
    fake_bus_clear_log();
}

static void drive_off(void)
{
    park();
    fake_bus_drive(100, 5000);
    fake_bus_pass(100);
    assert_int_equal(fake_bus_write(BASE, 0)->first, 100);
    fake_bus_clear_log();
}

static void estop(void)
{
    park();
    fake_bus_stop(true);
    fake_bus_pass(500);
    fake_bus_clear_log();
}

TEST(first_request_on_every_link_is_a_stop_and_no_setpoint_survives)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_open();
    fake_bus_pass(500);
    assert_true(bus.log[0].writing && bus.log[0].last == STOP);
    fake_bus_drive(100, 60000);
    fake_bus_pass(100);
    fake_bus_clear_log();
    fake_bus_reconnect();
    assert_false(base->progress.ready);
    fake_bus_pass(5000);
    assert_true(bus.log[0].writing && bus.log[0].last == STOP && base->progress.ready);
    assert_int_equal(fake_bus_writes_of(BASE, MOVE), 0);
}

TEST(latched_estop_is_the_only_write_from_the_first_link_on)
{
    fake_bus_add(model_shipped("agv-base"));
    fake_bus_stop(true);
    fake_bus_open();
    fake_bus_pass(2000);
    fake_bus_stop(false);
    fake_bus_drive(100, 5000);
    fake_bus_pass(1000);
    fake_bus_reconnect();
    fake_bus_pass(2000);
    assert_true(bus.log[0].writing);
    assert_int_equal(fake_bus_writes_of(BASE, ESTOP), fake_bus_writes(BASE));
}

TEST(unlatched_estop_is_not_sent_to_a_drive_that_is_only_returning)
{
    park();
    fake_bus_reconnect();
    fake_bus_stop(true);
    bus.for_drive.latched = false;
    fake_bus_pass(100);
    assert_int_equal(fake_bus_write(BASE, 0)->last, STOP);
}

TEST(parked_drive_gets_idle_each_second_and_polls_do_not_drift)
{
    bus.latency_ms = 7;
    park();
    fake_bus_pass(100000);
    assert_int_equal(fake_bus_reads(BASE, STATUS), 1000);
    assert_in_range(fake_bus_writes(BASE), 99, 100);
    assert_int_equal(fake_bus_writes_of(BASE, IDLE), fake_bus_writes(BASE));
}

TEST(newest_setpoint_is_rounded_written_at_once_and_refreshed_each_second)
{
    park();
    fake_bus_drive(50, 5000);
    fake_bus_drive(-99.6, 5000);
    nanos ordered = bus.now;
    fake_bus_pass(2500);
    assert_true(fake_bus_write(BASE, 0)->at == ordered);
    assert_int_equal(fake_bus_writes(BASE), 3);
    for (size_t i = 0; i < 3; i++)
        assert_true(fake_bus_write(BASE, i)->first == -100 &&
                    fake_bus_write(BASE, i)->last == MOVE);
}

TEST(expired_setpoint_is_stopped_unasked)
{
    drive_off();
    fake_bus_drive(100, 333);
    fake_bus_pass(3000);
    assert_int_equal(fake_bus_write(BASE, 0)->last, STOP);
    assert_true(fake_bus_write(BASE, 0)->at == bus.for_drive.expires);
    assert_int_equal(fake_bus_writes_of(BASE, MOVE), 0);
}

TEST(setpoint_that_expires_while_the_line_is_busy_is_never_written)
{
    park();
    bus.latency_ms = 150;
    fake_bus_pass(60);
    fake_bus_drive(100, 50);
    fake_bus_pass(2000);
    assert_int_equal(fake_bus_writes_of(BASE, MOVE), 0);
}

TEST(stop_between_two_setpoints_is_not_skipped)
{
    drive_off();
    fake_bus_stop(false);
    fake_bus_drive(-100, 5000);
    fake_bus_pass(100);
    assert_int_equal(fake_bus_write(BASE, 0)->last, STOP);
    assert_int_equal(fake_bus_write(BASE, 1)->first, -100);
}

TEST(failed_setpoint_is_reported_stopped_and_never_retried)
{
    drive_off();
    base->writes_to_refuse = 1;
    fake_bus_drive(200, 5000);
    fake_bus_pass(3000);
    assert_int_equal(fake_bus_writes_of(BASE, MOVE), 1);
    assert_int_equal(fake_bus_write(BASE, 1)->last, STOP);
    assert_int_equal(base->progress.failed_setpoints, 1);
}

TEST(stop_is_repeated_until_it_is_acknowledged)
{
    drive_off();
    base->writes_to_lose = 1;
    base->writes_to_refuse = 2;
    fake_bus_stop(true);
    fake_bus_pass(600);
    assert_true(base->progress.stop_due && !base->progress.at_rest);
    fake_bus_pass(600);
    assert_int_equal(fake_bus_writes_of(BASE, ESTOP), 4);
    assert_true(!base->progress.stop_due && base->progress.at_rest);
}

TEST(stop_is_repeated_until_two_samples_show_rest)
{
    drive_off();
    base->registers[LEFT_SPEED] = 1;
    fake_bus_stop(false);
    fake_bus_pass(2000);
    assert_in_range(fake_bus_writes_of(BASE, STOP), 9, 11);
    base->registers[LEFT_SPEED] = 5000; /* impossible, so unknown */
    fake_bus_pass(1000);
    assert_false(base->progress.at_rest);
    base->registers[LEFT_SPEED] = 0;
    fake_bus_pass(100);
    assert_false(base->progress.at_rest);
    fake_bus_pass(100);
    assert_true(base->progress.at_rest);
}

TEST(estop_overtakes_a_hung_read_where_the_bus_allows_and_is_next_where_not)
{
    drive_off();
    base->mute = true;
    fake_bus_pass(100);
    fake_bus_stop(true);
    fake_bus_pass(0);
    assert_int_equal(bus.logged, 1);
    fake_bus_pass(FAKE_BUS_TIMEOUT_MS);
    assert_true(bus.log[1].writing && bus.log[1].last == ESTOP);

    fake_bus_tear_down(NULL);
    bus.stops_overtake = true;
    drive_off();
    base->mute = true;
    fake_bus_pass(100);
    fake_bus_stop(true);
    fake_bus_pass(0);
    assert_int_equal(fake_bus_writes_of(BASE, ESTOP), 1);
}

TEST(acknowledgement_of_a_gentle_stop_does_not_confirm_the_estop_behind_it)
{
    bus.stops_overtake = true;
    drive_off();
    fake_bus_stop(false);
    fake_bus_pass(1);
    base->writes_to_lose = 1;
    fake_bus_stop(true);
    fake_bus_pass(100);
    assert_true(base->progress.stop_due);
    fake_bus_pass(400);
    assert_int_equal(base->registers[1002], ESTOP);
}

TEST(slow_drive_keeps_its_polls_under_a_flood_of_setpoints_or_stops)
{
    bus.latency_ms = 50;
    park();
    for (int i = 0; i < 1000; i++) {
        fake_bus_drive(1 + i % 100, 5000);
        fake_bus_pass(10);
    }
    assert_in_range(fake_bus_reads(BASE, STATUS), 99, 101);
    assert_in_range(fake_bus_reads(BASE, 1000), 9, 11);
    assert_true(fake_bus_writes_of(BASE, MOVE) >= 85);
    fake_bus_clear_log();
    for (int i = 0; i < 1000; i++) {
        fake_bus_stop(true);
        fake_bus_pass(10);
    }
    assert_in_range(fake_bus_reads(BASE, STATUS), 99, 101);
}

TEST(reset_keeps_its_pauses_and_ends_only_after_a_new_reading)
{
    estop();
    fake_bus_reset();
    fake_bus_pass(170);
    assert_int_equal(fake_bus_write(BASE, 0)->last, RESET);
    assert_int_equal(fake_bus_write(BASE, 1)->last, IDLE);
    assert_true(fake_bus_write(BASE, 1)->at - fake_bus_write(BASE, 0)->at >= 100 * MILLISECOND);
    assert_true(base->progress.holds_immediate && base->progress.reset == 0);
    fake_bus_pass(10);
    assert_true(!base->progress.holds_immediate && base->progress.reset == 1);
    assert_false(base->progress.reset_failed);
}

TEST(estop_or_lost_link_at_any_moment_of_a_reset_leaves_an_estop_in_the_drive)
{
    for (int moment = 0; moment < 2 * 170; moment++) {
        estop();
        fake_bus_reset();
        fake_bus_pass(moment / 2);
        if (moment % 2)
            fake_bus_reconnect();
        else
            fake_bus_stop(true);
        fake_bus_clear_log();
        fake_bus_pass(20);
        assert_int_equal(fake_bus_write(BASE, 0)->last, ESTOP);
        fake_bus_tear_down(NULL);
    }
}

TEST(refused_reset_is_reported_and_the_estop_sent_again)
{
    estop();
    base->writes_to_refuse = 1;
    fake_bus_reset();
    fake_bus_pass(100);
    assert_int_equal(fake_bus_write(BASE, 1)->last, ESTOP);
    assert_true(base->progress.reset_failed && base->progress.holds_immediate);
}

TEST(unlatched_estop_is_released_only_at_rest_and_never_by_a_gentle_stop)
{
    drive_off();
    base->registers[LEFT_SPEED] = 50;
    fake_bus_stop(true);
    fake_bus_pass(100);
    bus.for_drive.immediate = bus.for_drive.latched = false;
    fake_bus_stop(false);
    fake_bus_pass(1000);
    assert_int_equal(fake_bus_writes_of(BASE, ESTOP), fake_bus_writes(BASE));
    base->registers[LEFT_SPEED] = 0;
    for (int ms = 0; ms < 200 && base->progress.stop == STOP_MOVING; ms++)
        fake_bus_pass(1);
    assert_int_equal(base->progress.stop, STOP_PENDING);
    /* One still sample is not yet rest. */
    fake_bus_pass(50);
    assert_int_equal(fake_bus_writes_of(BASE, RESET), 0);
    fake_bus_pass(500);
    assert_int_equal(fake_bus_writes_of(BASE, RESET), 1);
    assert_false(base->progress.holds_immediate);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_BUS_TEST(first_request_on_every_link_is_a_stop_and_no_setpoint_survives),
        FAKE_BUS_TEST(latched_estop_is_the_only_write_from_the_first_link_on),
        FAKE_BUS_TEST(unlatched_estop_is_not_sent_to_a_drive_that_is_only_returning),
        FAKE_BUS_TEST(parked_drive_gets_idle_each_second_and_polls_do_not_drift),
        FAKE_BUS_TEST(newest_setpoint_is_rounded_written_at_once_and_refreshed_each_second),
        FAKE_BUS_TEST(expired_setpoint_is_stopped_unasked),
        FAKE_BUS_TEST(setpoint_that_expires_while_the_line_is_busy_is_never_written),
        FAKE_BUS_TEST(stop_between_two_setpoints_is_not_skipped),
        FAKE_BUS_TEST(failed_setpoint_is_reported_stopped_and_never_retried),
        FAKE_BUS_TEST(stop_is_repeated_until_it_is_acknowledged),
        FAKE_BUS_TEST(stop_is_repeated_until_two_samples_show_rest),
        FAKE_BUS_TEST(estop_overtakes_a_hung_read_where_the_bus_allows_and_is_next_where_not),
        FAKE_BUS_TEST(acknowledgement_of_a_gentle_stop_does_not_confirm_the_estop_behind_it),
        FAKE_BUS_TEST(slow_drive_keeps_its_polls_under_a_flood_of_setpoints_or_stops),
        FAKE_BUS_TEST(reset_keeps_its_pauses_and_ends_only_after_a_new_reading),
        FAKE_BUS_TEST(estop_or_lost_link_at_any_moment_of_a_reset_leaves_an_estop_in_the_drive),
        FAKE_BUS_TEST(refused_reset_is_reported_and_the_estop_sent_again),
        FAKE_BUS_TEST(unlatched_estop_is_released_only_at_rest_and_never_by_a_gentle_stop),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
