/* Who may drive, how fast and for how long; and that motion never resumes on its own. */
#include <math.h>
#include <stdio.h>

#include "gatewayd/safety/source_table.h"
#include "tests/unit/rng.h"
#include "tests/unit/supervisor_fixture.h"
#include "tests/unit/unit.h"

enum {
    ANNA,
    BEN,
    SENDERS
};

static const struct order *const drive = &fixture.supervisor.orders.drive;

static struct verdict steer(double linear, double angular)
{
    return fixture_request((struct drive_request){.motion = fixture_twist(linear, angular)});
}

static enum refusal spin(double left, double right)
{
    struct drive_request request = {.form = FORM_WHEELS, .motion = fixture_wheels(left, right)};
    return fixture_request(request).refusal;
}

TEST(speed_at_a_limit_is_taken_and_one_beyond_it_changes_nothing)
{
    fixture_start();
    fixture_drive_off(ANNA);
    assert_int_equal(steer(-1.5, 0).refusal, ACCEPTED);
    assert_int_equal(spin(286, 286), ACCEPTED); /* 1.5 m/s is 286.48 rpm */
    assert_int_equal(spin(-76, 76), ACCEPTED);  /* 2 rad/s is 76.39 rpm */
    assert_int_equal(steer(0, 2).refusal, ACCEPTED);
    assert_near(drive->setpoint.at[AXIS_LEFT], -76.394, 0.001);

    struct order before = *drive;
    static const double refused[][2] = {{1.501, 0}, {-1.501, 0}, {0, -2.001},
                                        {NAN, 0},   {0, NAN},    {INFINITY, 0}};
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_int_equal(steer(refused[i][0], refused[i][1]).refusal, REFUSED_OUT_OF_RANGE);
    assert_int_equal(spin(287, 287), REFUSED_OUT_OF_RANGE);
    assert_int_equal(spin(-77, 77), REFUSED_OUT_OF_RANGE);
    assert_int_equal(spin(301, 250), REFUSED_OUT_OF_RANGE);
    assert_int_equal(fixture_drive_for(ANNA, 1, 5001), REFUSED_OUT_OF_RANGE);
    assert_true(order_equals(drive, &before));
}

TEST(allowed_pair_that_overruns_a_wheel_keeps_its_curvature)
{
    fixture_start();
    fixture_drive_off(ANNA);
    assert_true(steer(1.5, 2).limited);
    assert_near(drive->setpoint.at[AXIS_RIGHT], 300, 1e-9);
    assert_near(drive->setpoint.at[AXIS_LEFT], 300 * 1.1 / 1.9, 1e-9);
}

TEST(gateway_without_a_drive_refuses_to_drive)
{
    fixture_start();
    fixture.policy.has_drive = false;
    assert_int_equal(fixture_drive(ANNA, 0), REFUSED_FORBIDDEN);
}

TEST(only_a_sources_own_zero_is_its_neutral)
{
    fixture_start();
    fixture_pass(60000);
    assert_int_equal(fixture_drive(BEN, 0), ACCEPTED);
    supervisor_refused_zero(&fixture.supervisor, ANNA, fixture.now);
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    fixture_drive_off(ANNA);
}

TEST(second_source_is_busy_and_does_not_take_over_by_itself)
{
    fixture_start();
    fixture_drive(BEN, 0);
    fixture_drive_off(ANNA);
    struct order before = *drive;
    assert_int_equal(fixture_drive(BEN, 0), REFUSED_BUSY);
    assert_int_equal(fixture_drive(BEN, -1), REFUSED_BUSY);
    supervisor_refused_zero(&fixture.supervisor, BEN, fixture.now);
    assert_true(order_equals(drive, &before));
    fixture_drive(ANNA, 0);
    assert_int_equal(fixture_drive(BEN, -1), REFUSED_NEEDS_NEUTRAL);
    assert_int_equal(fixture_drive(ANNA, 1), ACCEPTED);
}

TEST(stop_needs_new_neutrals_only_if_it_interrupted_driving)
{
    fixture_start();
    fixture_drive(ANNA, 0);
    fixture_drive(BEN, 0);
    fixture_stop();
    assert_int_equal(fixture_drive(ANNA, 1), ACCEPTED);
    struct order others = fixture.supervisor.orders.others;
    fixture_stop();
    assert_false(fixture_is_driving() || drive->immediate);
    assert_int_not_equal(fixture.supervisor.orders.others.epoch, others.epoch);
    assert_int_not_equal(fixture.supervisor.orders.others.permit, others.permit);
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
    assert_int_equal(fixture_drive(BEN, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(stale_zero_from_the_driver_stops_but_is_no_neutral)
{
    fixture_start();
    fixture_drive_off(ANNA);
    supervisor_refused_zero(&fixture.supervisor, ANNA, fixture.now);
    assert_false(fixture_is_driving());
    assert_int_equal(fixture_drive(ANNA, 1), REFUSED_NEEDS_NEUTRAL);
}

TEST(ttl_ends_without_a_fault_and_allows_a_second_of_lateness)
{
    fixture_start();
    fixture_drive(ANNA, 0);
    fixture_drive_for(ANNA, 1, 5000);
    fixture_pass(4999);
    assert_true(fixture_is_driving());
    fixture_pass(1);
    assert_false(fixture_is_driving() || drive->immediate);
    fixture_pass(1000);
    assert_int_equal(fixture_status(), STATUS_STOPPED);
    assert_int_equal(fixture_drive_for(ANNA, 1, 100), ACCEPTED);
    fixture_pass(1101);
    assert_int_equal(fixture_drive_for(ANNA, 1, 100), REFUSED_NEEDS_NEUTRAL);
}

TEST(nothing_moves_or_is_released_once_the_shutdown_has_begun)
{
    fixture_start();
    fixture_drive_off(ANNA);
    supervisor_shut_down(&fixture.supervisor, fixture.now);
    assert_false(fixture_is_driving() || drive->release);
    assert_int_equal(fixture_drive(ANNA, 0), REFUSED_FAULTED);
    fixture_estop();
    assert_int_equal(fixture_reset().refusal, REFUSED_BUSY);
}

TEST(crowd_of_sources_displaces_neither_the_driver_nor_a_neutral)
{
    static struct source_table sources;
    fixture_start();
    int waiting = source_table_add(&sources, &fixture.supervisor, "waiting");
    int driver = source_table_add(&sources, &fixture.supervisor, "driver");
    fixture_drive(waiting, 0);
    fixture_drive_off(driver);
    for (int i = 0; i < 200; i++) {
        char name[32];
        snprintf(name, sizeof name, "passer-by %d", i);
        assert_int_equal(fixture_drive(source_table_add(&sources, &fixture.supervisor, name), 0),
                         REFUSED_BUSY);
    }
    fixture_drive(driver, 0);
    assert_int_equal(fixture_drive(source_table_add(&sources, &fixture.supervisor, "waiting"), 1),
                     ACCEPTED);
}

TEST(new_source_does_not_inherit_the_neutral_of_the_one_it_displaces)
{
    static struct source_table sources;
    fixture_start();
    for (int i = 0; i < 2 * SOURCES_MAX; i++) {
        char name[32];
        snprintf(name, sizeof name, "source %d", i);
        int source = source_table_add(&sources, &fixture.supervisor, name);
        assert_int_equal(fixture_drive(source, 1), REFUSED_NEEDS_NEUTRAL);
        fixture_drive(source, 0);
    }
}

/* What an onlooker knows, who sees only commands, replies and causes. */
struct onlooker {
    bool neutral[SENDERS];
    bool estopped;
    nanos fed_at;
    unsigned starts;
};

static void send_random_drive(uint64_t *rng, struct onlooker *seen)
{
    int source = (int)rng_below(rng, SENDERS);
    double linear = rng_below(rng, 2);
    bool was_driving = fixture_is_driving();
    enum refusal refusal = fixture_drive_for(source, linear, 200 * (int)rng_below(rng, 2));
    if (refusal == REFUSED_BUSY || (refusal == ACCEPTED && linear == 0))
        seen->neutral[source] = refusal == ACCEPTED;
    if (refusal != ACCEPTED || linear == 0)
        return;
    assert_true(seen->neutral[source]);
    seen->fed_at = fixture.now;
    seen->starts += !was_driving;
}

/* Mostly ends trouble, so that the vehicle gets to move. */
static void do_something_else(uint64_t *rng, struct onlooker *seen)
{
    bool trouble = rng_below(rng, 8) == 0;
    static const int reports[] = {CAUSE_DEVICE_LOST, CAUSE_DEVICE_ESTOP, CAUSE_COMM_TIMEOUT};
    unsigned kind = rng_below(rng, 9);
    if (kind < COUNT_OF(reports)) {
        fixture_report(reports[kind], trouble);
    } else if (kind == 3) {
        fixture_battery(trouble ? 4 : 50);
    } else if (kind == 4) {
        fixture_rule(CAUSE_FIRST_RULE, trouble ? TRUTH_TRUE : TRUTH_FALSE);
    } else if (kind == 5 && trouble) {
        fixture_estop();
        seen->estopped = true;
    } else if (kind == 6) {
        if (fixture_is_driving())
            seen->neutral[ANNA] = seen->neutral[BEN] = false;
        fixture_stop();
    } else if (kind == 7) {
        seen->estopped &= fixture_begin_reset().refusal != ACCEPTED;
    } else {
        fixture_pass(trouble ? 6000 : (int)rng_below(rng, 600));
    }
}

static void check_invariants(struct onlooker *seen)
{
    const struct readings *readings = &fixture.readings;
    bool blocked = seen->estopped || readings->battery_percent < 5 ||
                   readings->rules[0] == TRUTH_TRUE || readings->drive.holds_immediate;
    for (int cause = 0; cause < CAUSE_FIRST_RULE; cause++)
        blocked |= readings->reported[cause] || fixture_latched(cause);
    if (blocked)
        seen->neutral[ANNA] = seen->neutral[BEN] = false;
    if (fixture_is_driving())
        assert_true(!blocked && fixture.now - seen->fed_at < fixture.policy.watchdog);
    if (seen->estopped)
        assert_true(readings->drive.holds_immediate && !drive->release);
}

TEST(no_sequence_of_events_moves_the_vehicle_against_the_rules)
{
    unsigned starts = 0;
    for (uint64_t seed = 1; seed <= 20; seed++) {
        uint64_t rng = seed;
        struct onlooker seen = {0};
        fixture_start();
        fixture_add_rule((struct rule_policy){.response = {.reaction = REACT_IMMEDIATE}});
        for (int step = 0; step < 3000; step++) {
            if (rng_below(&rng, 2))
                send_random_drive(&rng, &seen);
            else
                do_something_else(&rng, &seen);
            check_invariants(&seen);
        }
        starts += seen.starts;
    }
    assert_true(starts > 300);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(speed_at_a_limit_is_taken_and_one_beyond_it_changes_nothing),
        cmocka_unit_test(allowed_pair_that_overruns_a_wheel_keeps_its_curvature),
        cmocka_unit_test(gateway_without_a_drive_refuses_to_drive),
        cmocka_unit_test(only_a_sources_own_zero_is_its_neutral),
        cmocka_unit_test(second_source_is_busy_and_does_not_take_over_by_itself),
        cmocka_unit_test(stop_needs_new_neutrals_only_if_it_interrupted_driving),
        cmocka_unit_test(stale_zero_from_the_driver_stops_but_is_no_neutral),
        cmocka_unit_test(ttl_ends_without_a_fault_and_allows_a_second_of_lateness),
        cmocka_unit_test(nothing_moves_or_is_released_once_the_shutdown_has_begun),
        cmocka_unit_test(crowd_of_sources_displaces_neither_the_driver_nor_a_neutral),
        cmocka_unit_test(new_source_does_not_inherit_the_neutral_of_the_one_it_displaces),
        cmocka_unit_test(no_sequence_of_events_moves_the_vehicle_against_the_rules),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
