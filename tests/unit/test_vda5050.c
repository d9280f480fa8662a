/* VDA 5050's parser, its times, and the history that keeps an action from running twice. */
#include <stdio.h>
#include <string.h>

#include "gatewayd/vda5050/action_history.h"
#include "tests/unit/unit.h"

TEST(times_with_a_zone_are_exact)
{
    /* The first is 1709251199 by date -u. */
    const struct {
        const char *text;
        int64_t unix_ms;
    } times[] = {
        {"2024-02-29T23:59:59Z", 1709251199000},
        {"2024-02-29T23:59:59.03Z", 1709251199030},
        {"2024-02-29t23:59:59.123999999999z", 1709251199123},
        {"2024-03-01T05:29:59.5+05:30", 1709251199500},
        {"2024-02-29T15:59:59-08:00", 1709251199000},
    };
    for (size_t i = 0; i < COUNT_OF(times); i++) {
        int64_t unix_ms = 0;
        assert_int_equal(timestamp_parse(times[i].text, &unix_ms), TIMESTAMP_EXACT);
        assert_int_equal(unix_ms, times[i].unix_ms);
    }
    char text[TIMESTAMP_SIZE];
    timestamp_format(1709251199030, text);
    assert_string_equal(text, "2024-02-29T23:59:59.030Z");
}

TEST(other_times_are_not_guessed_at)
{
    const char *const invalid[] = {"",
                                   "2024-02-29",
                                   "2023-02-29T00:00:00Z",
                                   "2024-13-01T00:00:00Z",
                                   "2024-02-29T24:00:00Z",
                                   "2024-02-29T10:00:61Z",
                                   "2024-02-29T10:00:00.Z",
                                   "2024-02-29T10:00:00Zx",
                                   "2024-02-29T10:00:00+1",
                                   "2024-02-29T10:00:00+24:00"};
    int64_t unix_ms;
    for (size_t i = 0; i < COUNT_OF(invalid); i++)
        assert_int_equal(timestamp_parse(invalid[i], &unix_ms), TIMESTAMP_INVALID);
    assert_int_equal(timestamp_parse("2024-02-29T10:00:00.123456", &unix_ms), TIMESTAMP_LOCAL);
    assert_int_equal(timestamp_parse(NULL, &unix_ms), TIMESTAMP_NONE);
}

static struct instant_actions parse(const char *text)
{
    struct instant_actions instants;
    instant_actions_parse(&instants, text, strlen(text));
    return instants;
}

TEST(a_pause_is_found_beside_a_duplicate_key)
{
    struct instant_actions instants =
        parse("{\"headerId\": 1, \"headerId\": 2, \"actions\": [7, "
              "{\"actionId\": \"p\", \"actionType\": \"startPause\"}]}");
    assert_non_null(strstr(instants.problem, "duplicate"));
    assert_int_equal(instants.count, 1);
    assert_int_equal(instants.items[0].kind, INSTANT_START_PAUSE);
    instant_actions_free(&instants);
}

TEST(bad_parameters_fail_only_their_own_action)
{
    struct instant_actions instants =
        parse("{\"actions\": [], \"instantActions\": ["
              "{\"actionId\": \"1\", \"actionType\": \"a/b\", \"actionParameters\": "
              "[{\"key\": \"k\", \"value\": 1}, {\"key\": \"k\", \"value\": 2}]},"
              "{\"actionId\": \"2\", \"actionType\": \"a/b\", \"actionParameters\": {\"k\": 1}},"
              "{\"actionId\": \"3\", \"actionName\": \"a/b\", \"blockingType\": \"NONE\", "
              "\"actionParameters\": [{\"key\": \"k\", \"value\": 3}]}]}");
    assert_string_equal(instants.problem, "");
    assert_non_null(strstr(instants.items[0].problem, "twice"));
    assert_non_null(strstr(instants.items[1].problem, "list"));
    assert_null(instants.items[2].problem);
    assert_true(instants.items[1].forbids_driving && !instants.items[2].forbids_driving);
    assert_int_equal(json_integer_value(json_object_get(instants.items[2].parameters, "k")), 3);
    instant_actions_free(&instants);
}

static struct action_record *hear(struct action_history *history, int number, bool *is_new)
{
    char id[16];
    snprintf(id, sizeof id, "%d", number);
    return action_history_add(history, &(struct instant_action){.id = id, .type = "a/b"}, is_new);
}

TEST(a_full_history_refuses_rather_than_forgets_too_soon)
{
    struct action_history history = {0};
    bool is_new;
    for (int i = 0; i < HISTORY_PINNED_MAX; i++)
        assert_true(action_history_pin(&history, hear(&history, i, &is_new), 0));
    action_history_set_status(&history, action_history_find(&history, "5"), ACTION_FINISHED, NULL);
    for (int i = 1000; i < 2000; i++)
        assert_false(action_history_pin(&history, hear(&history, i, &is_new), HISTORY_PIN_SPAN));
    for (int i = 0; i < HISTORY_PINNED_MAX; i++) {
        hear(&history, i, &is_new);
        assert_false(is_new);
    }

    /* Only the one that has ended gives up its place. */
    assert_true(action_history_pin(&history, hear(&history, 3000, &is_new), HISTORY_PIN_SPAN + 1));
    assert_false(action_history_find(&history, "5")->pinned);
    assert_false(action_history_pin(&history, hear(&history, 3001, &is_new), HISTORY_PIN_SPAN + 1));
    action_history_free(&history);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(times_with_a_zone_are_exact),
        cmocka_unit_test(other_times_are_not_guessed_at),
        cmocka_unit_test(a_pause_is_found_beside_a_duplicate_key),
        cmocka_unit_test(bad_parameters_fail_only_their_own_action),
        cmocka_unit_test(a_full_history_refuses_rather_than_forgets_too_soon),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
