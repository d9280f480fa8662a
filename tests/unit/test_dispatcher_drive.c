/* What reaches a drive, and when: the shipped AGV base under each order and each mishap. */
#include "tests/unit/models.h"
#include "tests/unit/unit.h"
#include "tests/unit/wire.h"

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

static struct fake *const base = &wire.fakes[BASE];

static void park(void)
{
    wire_add(model_shipped("agv-base"));
    wire_open();
    wire_pass(1550);
    assert_true(base->progress.ready && base->progress.at_rest);
    wire_forget();
}

static void drive_off(void)
{
    park();
    wire_drive(100, 5000);
    wire_pass(100);
    assert_int_equal(wire_write(BASE, 0)->first, 100);
    wire_forget();
}

static void estop(void)
{
    park();
    wire_stop(true);
    wire_pass(500);
    wire_forget();
}

TEST(first_request_on_every_link_is_a_stop_and_no_setpoint_survives)
{
    wire_add(model_shipped("agv-base"));
    wire_open();
    wire_pass(500);
    assert_true(wire.log[0].writing && wire.log[0].last == STOP);
    wire_drive(100, 60000);
    wire_pass(100);
    wire_forget();
    wire_reconnect();
    assert_false(base->progress.ready);
    wire_pass(5000);
    assert_true(wire.log[0].writing && wire.log[0].last == STOP && base->progress.ready);
    assert_int_equal(wire_writes_of(BASE, MOVE), 0);
}

TEST(latched_estop_is_the_only_write_from_the_first_link_on)
{
    wire_add(model_shipped("agv-base"));
    wire_stop(true);
    wire_open();
    wire_pass(2000);
    wire_stop(false);
    wire_drive(100, 5000);
    wire_pass(1000);
    wire_reconnect();
    wire_pass(2000);
    assert_true(wire.log[0].writing);
    assert_int_equal(wire_writes_of(BASE, ESTOP), wire_writes(BASE));
}

TEST(unlatched_estop_is_not_sent_to_a_drive_that_is_only_returning)
{
    park();
    wire_reconnect();
    wire_stop(true);
    wire.for_drive.latched = false;
    wire_pass(100);
    assert_int_equal(wire_write(BASE, 0)->last, STOP);
}

TEST(parked_drive_gets_idle_each_second_and_polls_do_not_drift)
{
    wire.latency_ms = 7;
    park();
    wire_pass(100000);
    assert_int_equal(wire_reads(BASE, STATUS), 1000);
    assert_in_range(wire_writes(BASE), 99, 100);
    assert_int_equal(wire_writes_of(BASE, IDLE), wire_writes(BASE));
}

TEST(newest_setpoint_is_rounded_written_at_once_and_refreshed_each_second)
{
    park();
    wire_drive(50, 5000);
    wire_drive(-99.6, 5000);
    nanos ordered = wire.now;
    wire_pass(2500);
    assert_true(wire_write(BASE, 0)->at == ordered);
    assert_int_equal(wire_writes(BASE), 3);
    for (size_t i = 0; i < 3; i++)
        assert_true(wire_write(BASE, i)->first == -100 && wire_write(BASE, i)->last == MOVE);
}

TEST(expired_setpoint_is_stopped_unasked)
{
    drive_off();
    wire_drive(100, 333);
    wire_pass(3000);
    assert_int_equal(wire_write(BASE, 0)->last, STOP);
    assert_true(wire_write(BASE, 0)->at == wire.for_drive.expires);
    assert_int_equal(wire_writes_of(BASE, MOVE), 0);
}

TEST(setpoint_that_expires_while_the_line_is_busy_is_never_written)
{
    park();
    wire.latency_ms = 150;
    wire_pass(60);
    wire_drive(100, 50);
    wire_pass(2000);
    assert_int_equal(wire_writes_of(BASE, MOVE), 0);
}

TEST(stop_between_two_setpoints_is_not_skipped)
{
    drive_off();
    wire_stop(false);
    wire_drive(-100, 5000);
    wire_pass(100);
    assert_int_equal(wire_write(BASE, 0)->last, STOP);
    assert_int_equal(wire_write(BASE, 1)->first, -100);
}

TEST(failed_setpoint_is_reported_stopped_and_never_retried)
{
    drive_off();
    base->writes_to_refuse = 1;
    wire_drive(200, 5000);
    wire_pass(3000);
    assert_int_equal(wire_writes_of(BASE, MOVE), 1);
    assert_int_equal(wire_write(BASE, 1)->last, STOP);
    assert_int_equal(base->progress.failed_setpoints, 1);
}

TEST(stop_is_repeated_until_it_is_acknowledged)
{
    drive_off();
    base->writes_to_lose = 1;
    base->writes_to_refuse = 2;
    wire_stop(true);
    wire_pass(600);
    assert_true(base->progress.stop_due && !base->progress.at_rest);
    wire_pass(600);
    assert_int_equal(wire_writes_of(BASE, ESTOP), 4);
    assert_true(!base->progress.stop_due && base->progress.at_rest);
}

TEST(stop_is_repeated_until_two_samples_show_rest)
{
    drive_off();
    base->registers[LEFT_SPEED] = 1;
    wire_stop(false);
    wire_pass(2000);
    assert_in_range(wire_writes_of(BASE, STOP), 9, 11);
    base->registers[LEFT_SPEED] = 5000; /* impossible, so unknown */
    wire_pass(1000);
    assert_false(base->progress.at_rest);
    base->registers[LEFT_SPEED] = 0;
    wire_pass(100);
    assert_false(base->progress.at_rest);
    wire_pass(100);
    assert_true(base->progress.at_rest);
}

TEST(estop_overtakes_a_hung_read_where_the_bus_allows_and_is_next_where_not)
{
    drive_off();
    base->mute = true;
    wire_pass(100);
    wire_stop(true);
    wire_pass(0);
    assert_int_equal(wire.logged, 1);
    wire_pass(WIRE_TIMEOUT_MS);
    assert_true(wire.log[1].writing && wire.log[1].last == ESTOP);

    wire_clear(NULL);
    wire.stops_overtake = true;
    drive_off();
    base->mute = true;
    wire_pass(100);
    wire_stop(true);
    wire_pass(0);
    assert_int_equal(wire_writes_of(BASE, ESTOP), 1);
}

TEST(acknowledgement_of_a_gentle_stop_does_not_confirm_the_estop_behind_it)
{
    wire.stops_overtake = true;
    drive_off();
    wire_stop(false);
    wire_pass(1);
    base->writes_to_lose = 1;
    wire_stop(true);
    wire_pass(100);
    assert_true(base->progress.stop_due);
    wire_pass(400);
    assert_int_equal(base->registers[1002], ESTOP);
}

TEST(slow_drive_keeps_its_polls_under_a_flood_of_setpoints_or_stops)
{
    wire.latency_ms = 50;
    park();
    for (int i = 0; i < 1000; i++) {
        wire_drive(1 + i % 100, 5000);
        wire_pass(10);
    }
    assert_in_range(wire_reads(BASE, STATUS), 99, 101);
    assert_in_range(wire_reads(BASE, 1000), 9, 11);
    assert_true(wire_writes_of(BASE, MOVE) >= 85);
    wire_forget();
    for (int i = 0; i < 1000; i++) {
        wire_stop(true);
        wire_pass(10);
    }
    assert_in_range(wire_reads(BASE, STATUS), 99, 101);
}

TEST(reset_keeps_its_pauses_and_ends_only_after_a_new_reading)
{
    estop();
    wire_reset();
    wire_pass(170);
    assert_int_equal(wire_write(BASE, 0)->last, RESET);
    assert_int_equal(wire_write(BASE, 1)->last, IDLE);
    assert_true(wire_write(BASE, 1)->at - wire_write(BASE, 0)->at >= 100 * MILLISECOND);
    assert_true(base->progress.holds_estop && base->progress.reset == 0);
    wire_pass(10);
    assert_true(!base->progress.holds_estop && base->progress.reset == 1);
    assert_false(base->progress.reset_failed);
}

TEST(estop_or_lost_link_at_any_moment_of_a_reset_leaves_an_estop_in_the_drive)
{
    for (int moment = 0; moment < 2 * 170; moment++) {
        estop();
        wire_reset();
        wire_pass(moment / 2);
        if (moment % 2)
            wire_reconnect();
        else
            wire_stop(true);
        wire_forget();
        wire_pass(20);
        assert_int_equal(wire_write(BASE, 0)->last, ESTOP);
        wire_clear(NULL);
    }
}

TEST(refused_reset_is_reported_and_the_estop_sent_again)
{
    estop();
    base->writes_to_refuse = 1;
    wire_reset();
    wire_pass(100);
    assert_int_equal(wire_write(BASE, 1)->last, ESTOP);
    assert_true(base->progress.reset_failed && base->progress.holds_estop);
}

TEST(unlatched_estop_is_released_only_at_rest_and_never_by_a_gentle_stop)
{
    drive_off();
    base->registers[LEFT_SPEED] = 50;
    wire_stop(true);
    wire_pass(100);
    wire.for_drive.immediate = wire.for_drive.latched = false;
    wire_stop(false);
    wire_pass(1000);
    assert_int_equal(wire_writes_of(BASE, ESTOP), wire_writes(BASE));
    base->registers[LEFT_SPEED] = 0;
    for (int ms = 0; ms < 200 && base->progress.stop == STOP_MOVING; ms++)
        wire_pass(1);
    assert_int_equal(base->progress.stop, STOP_PENDING);
    /* One still sample is not yet rest. */
    wire_pass(50);
    assert_int_equal(wire_writes_of(BASE, RESET), 0);
    wire_pass(500);
    assert_int_equal(wire_writes_of(BASE, RESET), 1);
    assert_false(base->progress.holds_estop);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_teardown(first_request_on_every_link_is_a_stop_and_no_setpoint_survives,
                                  wire_clear),
        cmocka_unit_test_teardown(latched_estop_is_the_only_write_from_the_first_link_on,
                                  wire_clear),
        cmocka_unit_test_teardown(unlatched_estop_is_not_sent_to_a_drive_that_is_only_returning,
                                  wire_clear),
        cmocka_unit_test_teardown(parked_drive_gets_idle_each_second_and_polls_do_not_drift,
                                  wire_clear),
        cmocka_unit_test_teardown(
            newest_setpoint_is_rounded_written_at_once_and_refreshed_each_second, wire_clear),
        cmocka_unit_test_teardown(expired_setpoint_is_stopped_unasked, wire_clear),
        cmocka_unit_test_teardown(setpoint_that_expires_while_the_line_is_busy_is_never_written,
                                  wire_clear),
        cmocka_unit_test_teardown(stop_between_two_setpoints_is_not_skipped, wire_clear),
        cmocka_unit_test_teardown(failed_setpoint_is_reported_stopped_and_never_retried,
                                  wire_clear),
        cmocka_unit_test_teardown(stop_is_repeated_until_it_is_acknowledged, wire_clear),
        cmocka_unit_test_teardown(stop_is_repeated_until_two_samples_show_rest, wire_clear),
        cmocka_unit_test_teardown(
            estop_overtakes_a_hung_read_where_the_bus_allows_and_is_next_where_not, wire_clear),
        cmocka_unit_test_teardown(
            acknowledgement_of_a_gentle_stop_does_not_confirm_the_estop_behind_it, wire_clear),
        cmocka_unit_test_teardown(slow_drive_keeps_its_polls_under_a_flood_of_setpoints_or_stops,
                                  wire_clear),
        cmocka_unit_test_teardown(reset_keeps_its_pauses_and_ends_only_after_a_new_reading,
                                  wire_clear),
        cmocka_unit_test_teardown(
            estop_or_lost_link_at_any_moment_of_a_reset_leaves_an_estop_in_the_drive, wire_clear),
        cmocka_unit_test_teardown(refused_reset_is_reported_and_the_estop_sent_again, wire_clear),
        cmocka_unit_test_teardown(
            unlatched_estop_is_released_only_at_rest_and_never_by_a_gentle_stop, wire_clear),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
