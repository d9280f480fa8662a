/* The pure parts of a broker connection: the choice of the MQTT version, and round trips. */
#include "gatewayd/broker/negotiation.h"
#include "gatewayd/broker/round_trips.h"
#include "tests/unit/unit.h"

/* Returns whether the next attempt follows at once. */
static bool hang_up(struct negotiation *negotiation)
{
    negotiation_begin_attempt(negotiation);
    negotiation_note_hang_up(negotiation);
    return negotiation_end_attempt(negotiation);
}

static void pass_the_test_of_311(struct negotiation *negotiation)
{
    assert_true(hang_up(negotiation));
    assert_false(negotiation_uses_5(negotiation));
    negotiation_begin_attempt(negotiation);
    assert_false(negotiation_note_login(negotiation));
    assert_true(negotiation_end_attempt(negotiation));
    assert_true(negotiation_uses_5(negotiation));
}

TEST(a_broker_that_was_only_restarting_gets_mqtt_5)
{
    struct negotiation negotiation = {.protocol = MQTT_AUTO};
    pass_the_test_of_311(&negotiation);
    negotiation_begin_attempt(&negotiation);
    assert_true(negotiation_note_login(&negotiation));
    assert_true(negotiation_uses_5(&negotiation));
}

TEST(an_old_broker_gets_311_for_one_connection)
{
    struct negotiation negotiation = {.protocol = MQTT_AUTO};
    pass_the_test_of_311(&negotiation);
    assert_true(hang_up(&negotiation));
    negotiation_begin_attempt(&negotiation);
    assert_true(negotiation_note_login(&negotiation));
    assert_false(negotiation_uses_5(&negotiation));
    assert_false(negotiation_end_attempt(&negotiation));
    assert_true(negotiation_uses_5(&negotiation));
}

TEST(a_configured_version_is_never_left)
{
    struct negotiation negotiation = {.protocol = MQTT_ONLY_5};
    assert_false(hang_up(&negotiation));
    assert_true(negotiation_uses_5(&negotiation));
    assert_true(negotiation_note_login(&negotiation));
}

TEST(a_round_trip_that_is_slow_or_lost_is_followed_by_another)
{
    struct round_trips trips = {0};
    round_trips_begin(&trips, 1, SECOND);
    assert_false(round_trips_may_begin(&trips, 2 * SECOND - 1));
    assert_true(round_trips_may_begin(&trips, 2 * SECOND));
    round_trips_begin(&trips, 2, 2 * SECOND);
    assert_false(round_trips_end(&trips, 7));
    assert_int_equal(trips.caught_up_to, 0);
    assert_true(round_trips_end(&trips, 1));
    assert_int_equal(trips.caught_up_to, SECOND);
    assert_true(round_trips_end(&trips, 2));
    assert_int_equal(trips.caught_up_to, 2 * SECOND);
    assert_false(round_trips_end(&trips, 1));
    assert_true(round_trips_may_begin(&trips, 2 * SECOND));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_broker_that_was_only_restarting_gets_mqtt_5),
        cmocka_unit_test(an_old_broker_gets_311_for_one_connection),
        cmocka_unit_test(a_configured_version_is_never_left),
        cmocka_unit_test(a_round_trip_that_is_slow_or_lost_is_followed_by_another),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
