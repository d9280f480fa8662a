/* The memory that keeps a command which is sent again from running again. */
#include <string.h>

#include "gatewayd/commands/repeats.h"
#include "tests/unit/unit.h"

static struct command *parse(const char *payload)
{
    struct command *command = command_create(&(struct raw_command){.verb = "write"});
    assert_true(command_parse(command, payload, strlen(payload), &(struct answer){0}));
    return command;
}

static struct command *run(struct repeats *repeats)
{
    const char *reply;
    struct command *command = parse("{\"id\": \"a\", \"ts\": 1}");
    assert_int_equal(repeats_look_up(repeats, command, 0, &reply), REPEAT_NONE);
    assert_true(repeats_remember(repeats, command, 0, &(struct answer){0}));
    return command;
}

TEST(early_repeats_wait_for_the_reply_and_late_ones_find_it)
{
    struct repeats repeats;
    repeats_init(&repeats);
    const char *reply;
    struct command *original = run(&repeats);
    struct command *first = parse("{\"id\": \"a\", \"ts\": 2}");
    struct command *second = parse("{\"ts\": 3, \"id\": \"a\"}");
    assert_int_equal(repeats_look_up(&repeats, first, 1, &reply), REPEAT_WAITING);
    assert_int_equal(repeats_look_up(&repeats, second, 2, &reply), REPEAT_WAITING);
    assert_ptr_equal(repeats_record_reply(&repeats, original, "done", true), second);
    assert_ptr_equal(second->next, first);
    assert_null(first->next);

    struct command *late = parse("{\"id\": \"a\"}");
    assert_int_equal(repeats_look_up(&repeats, late, 60 * SECOND - 1, &reply), REPEAT_KNOWN);
    assert_string_equal(reply, "done");
    assert_int_equal(repeats_look_up(&repeats, late, 60 * SECOND, &reply), REPEAT_NONE);
    command_destroy(late);
    command_destroy(second);
    command_destroy(first);
    command_destroy(original);
    repeats_free(&repeats);
}

TEST(a_command_that_had_no_effect_can_be_tried_again)
{
    struct repeats repeats;
    repeats_init(&repeats);
    struct command *refused = run(&repeats);
    assert_null(repeats_record_reply(&repeats, refused, "offline", false));
    command_destroy(refused);
    command_destroy(run(&repeats));
    repeats_free(&repeats);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(early_repeats_wait_for_the_reply_and_late_ones_find_it),
        cmocka_unit_test(a_command_that_had_no_effect_can_be_tried_again),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
