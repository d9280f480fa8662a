#include <sched.h>

#include "platform/clock.h"
#include "platform/realtime.h"
#include "platform/thread.h"
#include "tests/unit/unit.h"

static bool is_realtime(void)
{
    return (sched_getscheduler(0) & ~SCHED_RESET_ON_FORK) == SCHED_FIFO;
}

static void *note_priority(void *result)
{
    *(bool *)result = is_realtime();
    return NULL;
}

static void enter_or_skip(void)
{
    realtime_request();
    realtime_enter(PRIORITY_SUPERVISOR);
    if (is_realtime())
        return;
    print_message("this user is granted no real-time priority\n");
    skip();
}

TEST(a_new_thread_does_not_inherit_the_priority)
{
    enter_or_skip();
    bool inherited = true;
    pthread_join(thread_start("child", note_priority, &inherited), NULL);
    realtime_leave();
    assert_false(inherited);
    assert_false(is_realtime());
}

TEST(a_thread_that_never_sleeps_loses_the_priority)
{
    enter_or_skip();
    nanos start = clock_now();
    while (is_realtime() && clock_now() - start < 3 * SECOND)
        continue;
    bool kept = is_realtime();
    realtime_leave();
    assert_false(kept);
    assert_true(realtime_take_demotion());
    assert_false(realtime_take_demotion());
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_new_thread_does_not_inherit_the_priority),
        cmocka_unit_test(a_thread_that_never_sleeps_loses_the_priority),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
