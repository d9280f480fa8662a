/* The parts that share out the broker connection: quotas, the backlog, and duplicates of stops. */
#include <stdlib.h>

#include "gatewayd/broker/backlog.h"
#include "gatewayd/commands/duplicates.h"
#include "gatewayd/commands/quota.h"
#include "tests/unit/unit.h"

/* How many of a second's messages are allowed. With `sender` 0, each has a sender of its own. */
static int offer(struct quota *quota, uint64_t sender, int count, size_t bytes, nanos start)
{
    int allowed = 0;
    for (int i = 0; i < count; i++)
        allowed += quota_allows(quota, sender ? sender : 100 + (uint64_t)i, bytes,
                                start + i * SECOND / count);
    return allowed;
}

TEST(a_sender_within_its_rate_is_served_in_full)
{
    struct quota quota = {0};
    for (int second = 1; second < 5; second++)
        assert_int_equal(offer(&quota, 1, 2000, 100, second * SECOND), 2000);
    assert_int_equal(offer(&quota, 1, 60, 60000, 6 * SECOND), 60);
}

TEST(a_flood_gets_a_trickle_and_costs_others_nothing)
{
    struct quota quota = {0};
    offer(&quota, 1, 30000, 100, SECOND);
    assert_in_range(offer(&quota, 1, 30000, 100, 2 * SECOND), 15, 25);
    assert_true(quota_is_strained(&quota, 1, 3 * SECOND));
    assert_false(quota_is_strained(&quota, 2, 3 * SECOND));
    assert_int_equal(offer(&quota, 2, 1000, 100, 3 * SECOND), 1000);
    assert_int_equal(offer(&quota, 1, 1000, 100, 4 * SECOND), 1000);
}

TEST(ever_new_senders_are_limited_together)
{
    struct quota quota = {0};
    offer(&quota, 0, 30000, 100, SECOND);
    assert_in_range(offer(&quota, 0, 30000, 100, 2 * SECOND), 30, 50);
}

static void add(struct backlog *backlog, enum rank rank, int count)
{
    for (int i = 0; i < count; i++)
        assert_true(backlog_add(backlog, "t", &(struct outbound){.text = "{}", .rank = rank}));
}

/* Sends all that may go. Returns how many went at that QoS. */
static int send_all(struct backlog *backlog, bool congested, int qos)
{
    static int mid;
    int count = 0;
    for (struct queued *next; (next = backlog_take(backlog, congested)); free(next)) {
        count += next->outbound.qos == qos;
        if (next->outbound.qos > 0)
            backlog_note_sent(backlog, (struct in_flight){++mid, 0, SECOND});
    }
    return count;
}

TEST(a_reply_to_a_stop_passes_the_replies_to_a_flood)
{
    struct backlog backlog = {0};
    add(&backlog, RANK_FLOOD_REPLY, 1000);
    assert_int_equal(send_all(&backlog, false, 1), 4);
    add(&backlog, RANK_STOP_REPLY, 1);
    struct queued *next = backlog_take(&backlog, false);
    assert_int_equal(next->outbound.rank, RANK_STOP_REPLY);
    free(next);
    backlog_abandon(&backlog);
}

TEST(lost_acknowledgements_never_block_the_way)
{
    struct backlog backlog = {0};
    add(&backlog, RANK_OWN, BACKLOG_WINDOW + 1);
    assert_int_equal(send_all(&backlog, true, 1), BACKLOG_WINDOW);
    backlog_write_off(&backlog, SECOND);
    assert_int_equal(send_all(&backlog, false, 0), 0);
    backlog_write_off(&backlog, 2 * SECOND);
    add(&backlog, RANK_REPLY, 1);
    assert_int_equal(send_all(&backlog, false, 0), 2);

    backlog_acknowledge(&backlog, backlog.written_off_mids[0]);
    add(&backlog, RANK_OWN, 1);
    assert_int_equal(send_all(&backlog, false, 1), 1);
}

TEST(each_expected_duplicate_is_taken_once_until_it_is_given_up)
{
    static struct duplicates duplicates;
    duplicates_expect(&duplicates, 7, 1);
    duplicates_expect(&duplicates, 8, 2);
    duplicates_expect(&duplicates, 7, 3);
    duplicates_expect(&duplicates, 9, 4);
    assert_true(duplicates_take(&duplicates, 8));
    assert_false(duplicates_take(&duplicates, 8));
    duplicates_forget(&duplicates, 2);
    assert_int_equal(duplicates_oldest(&duplicates), 3);
    assert_true(duplicates_take(&duplicates, 7));
    assert_false(duplicates_take(&duplicates, 7));
    for (int i = 0; i < DUPLICATES_MAX; i++)
        duplicates_expect(&duplicates, 1, 5);
    assert_false(duplicates_take(&duplicates, 9));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_sender_within_its_rate_is_served_in_full),
        cmocka_unit_test(a_flood_gets_a_trickle_and_costs_others_nothing),
        cmocka_unit_test(ever_new_senders_are_limited_together),
        cmocka_unit_test(a_reply_to_a_stop_passes_the_replies_to_a_flood),
        cmocka_unit_test(lost_acknowledgements_never_block_the_way),
        cmocka_unit_test(each_expected_duplicate_is_taken_once_until_it_is_given_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
