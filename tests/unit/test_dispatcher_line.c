/* Several devices on one line: rates, dead slaves, identity, jobs, and whose turn it is. */
#include "tests/unit/fake_bus.h"
#include "tests/unit/models.h"
#include "tests/unit/unit.h"

#define LIFT_STOP 0xA1
#define LIFT_ESTOP 0xA2
#define MODEL_NUMBER 7
#define JOG 10

static struct fake_device *const lift = &bus.fakes[0];

static void add_lift(const char *more_keys)
{
    fake_bus_add(model_device(
        "lift",
        model_json("{'protocol': 'modbus', 'modbus': {'addressing': 'zero-based'},"
                   " 'poll_ms': 100, %s 'points': {"
                   "  'model': {'table': 'input', 'address': 0, 'type': 'uint16'}},"
                   " 'roles': {'stop': [{'table': 'holding', 'address': 20, 'words': [%d]}],"
                   "  'estop': [{'table': 'holding', 'address': 20, 'words': [%d]}]}}",
                   more_keys, LIFT_STOP, LIFT_ESTOP)));
}

static void start_lifts(int count)
{
    for (int i = 0; i < count; i++)
        add_lift("");
    fake_bus_open();
    fake_bus_pass(1050);
    fake_bus_clear_log();
}

/* Writes 1, 2 and so on to JOG, 100 ms apart. */
static void submit(struct job *job, bool motion, int steps)
{
    *job = (struct job){.device = bus.devices,
                        .motion = motion,
                        .permit = bus.for_others.permit,
                        .start_by = bus.now + SECOND};
    for (int step = 1; step <= steps; step++) {
        struct span span = {.table = TABLE_HOLDING, .address = JOG, .count = 1};
        struct write *write = sequence_add(&job->writes, span);
        write->data[1] = (uint8_t)step;
        write->mask[0] = write->mask[1] = 0xFF;
        write->wait = 100 * MILLISECOND;
    }
    bus.ended_job = NULL;
    bus.dispatcher.job = job;
}

TEST(dead_slave_leaves_the_others_nine_tenths_of_their_rate_and_rejoins)
{
    bus.latency_ms = 20;
    start_lifts(4);
    lift->mute = true;
    fake_bus_pass(1000);
    assert_false(lift->online);
    fake_bus_clear_log();
    fake_bus_pass(60000);
    for (size_t i = 1; i < 4; i++)
        assert_in_range(fake_bus_reads(i, 0), 540, 601);
    lift->mute = false;
    fake_bus_pass(4000);
    assert_true(lift->online);
    assert_int_equal(fake_bus_writes(0), 0);
}

TEST(one_lost_reply_does_not_take_a_device_offline)
{
    start_lifts(1);
    lift->mute = true;
    fake_bus_pass(100);
    lift->mute = false;
    for (int i = 0; i < 100; i++) {
        fake_bus_pass(10);
        assert_true(lift->online);
    }
}

TEST(overloaded_line_is_shared_evenly_and_no_burst_follows)
{
    bus.latency_ms = 50;
    start_lifts(4);
    fake_bus_pass(20000);
    for (size_t i = 0; i < 4; i++)
        assert_in_range(fake_bus_reads(i, 0), 95, 105);
    assert_true(bus.dispatcher.slots[0].counters.overruns >= 95);
    bus.latency_ms = 1;
    fake_bus_clear_log();
    fake_bus_pass(1000);
    assert_in_range(fake_bus_reads(0, 0), 9, 11);
}

TEST(slow_blocks_are_spread_out_so_that_fast_ones_keep_their_rate)
{
    for (int i = 0; i < 4; i++)
        fake_bus_add(model_shipped("axdr"));
    bus.latency_ms = 11;
    fake_bus_open();
    fake_bus_pass(1000);
    fake_bus_clear_log();
    fake_bus_pass(20000);
    for (size_t i = 0; i < 4; i++) {
        assert_in_range(fake_bus_reads(i, 0x100), 199, 201);
        assert_in_range(fake_bus_reads(i, 0x60), 10, 11);
    }
}

TEST(estop_reaches_the_drive_first_and_all_others_before_any_poll)
{
    fake_bus_add(model_shipped("agv-base"));
    start_lifts(3);
    fake_bus_stop(true);
    fake_bus_pass(100);
    assert_int_equal(bus.log[0].device, 0);
    for (size_t i = 0; i < 4; i++)
        assert_true(bus.log[i].writing && fake_bus_writes(i) == 1);
}

TEST(silent_device_gets_its_estop_when_it_returns_and_leaves_the_line_free_until_then)
{
    start_lifts(2);
    lift->mute = true;
    fake_bus_pass(2000);
    fake_bus_stop(true);
    fake_bus_pass(10000);
    assert_in_range(fake_bus_writes(0), 1, 2);
    lift->mute = false;
    fake_bus_pass(4000);
    assert_int_equal(lift->registers[20], LIFT_ESTOP);
}

TEST(nothing_is_written_before_the_identity_matches_and_a_match_is_remembered)
{
    add_lift("'identity': [{'point': 'model', 'equals': 7}],");
    fake_bus_open();
    fake_bus_stop(false);
    fake_bus_pass(500);
    struct job job;
    submit(&job, false, 1);
    fake_bus_pass(1500);
    assert_int_equal(fake_bus_job_result(&job), JOB_WRONG_IDENTITY);
    assert_int_equal(fake_bus_writes(0), 0);

    lift->registers[0] = MODEL_NUMBER;
    fake_bus_pass(200);
    assert_int_equal(fake_bus_writes_of(0, LIFT_STOP), 1);
    fake_bus_reconnect();
    fake_bus_stop(true);
    fake_bus_clear_log();
    fake_bus_pass(0);
    assert_int_equal(fake_bus_writes_of(0, LIFT_ESTOP), 1);
}

TEST(stop_cuts_a_motion_job_short_but_not_a_harmless_one)
{
    start_lifts(1);
    for (int motion = 0; motion < 2; motion++) {
        struct job job;
        submit(&job, motion, 3);
        fake_bus_pass(150);
        fake_bus_stop(false);
        fake_bus_pass(1000);
        assert_int_equal(fake_bus_job_result(&job), motion ? JOB_STOPPED : JOB_DONE);
        assert_int_equal(lift->registers[JOG], motion ? 2 : 3);
    }
    assert_int_equal(fake_bus_write(0, fake_bus_writes(0) - 1)->last, LIFT_STOP);
}

TEST(motion_job_that_a_stop_overtook_is_never_written)
{
    start_lifts(1);
    struct job job;
    submit(&job, true, 1);
    fake_bus_stop(false);
    fake_bus_pass(1000);
    assert_int_equal(fake_bus_job_result(&job), JOB_STOPPED);
    assert_int_equal(lift->registers[JOG], 0);
}

TEST(job_is_neither_resent_nor_kept_for_a_device_that_is_away)
{
    start_lifts(1);
    struct job job;
    lift->writes_to_lose = 1;
    submit(&job, false, 2);
    fake_bus_pass(1000);
    assert_int_equal(fake_bus_job_result(&job), JOB_TIMEOUT);
    lift->mute = true;
    fake_bus_pass(2000);
    submit(&job, false, 1);
    fake_bus_pass(0);
    assert_int_equal(fake_bus_job_result(&job), JOB_OFFLINE);
    lift->mute = false;
    fake_bus_pass(2000);
    assert_int_equal(fake_bus_writes(0), 1);
}

TEST(job_that_cannot_start_in_time_is_dropped)
{
    start_lifts(1);
    bus.latency_ms = 1500;
    fake_bus_pass(60);
    struct job job;
    submit(&job, true, 1);
    fake_bus_pass(1000);
    assert_int_equal(fake_bus_job_result(&job), JOB_TIMEOUT);
    fake_bus_pass(5000);
    assert_int_equal(fake_bus_writes(0), 0);
}

TEST(stops_always_win_and_all_other_work_gets_a_turn)
{
    struct arbiter arbiter = {0};
    nanos due[WORK_KINDS] = {0};
    nanos now = SECOND;
    assert_int_equal(arbiter_choose(&arbiter, due, now), WORK_ESTOP);
    due[WORK_ESTOP] = NEVER;
    assert_int_equal(arbiter_choose(&arbiter, due, now += SECOND), WORK_STOP);
    due[WORK_STOP] = NEVER;

    unsigned turns[WORK_KINDS] = {0};
    for (int i = 0; i < 1000; i++)
        turns[arbiter_choose(&arbiter, due, now += 10 * MILLISECOND)]++;
    assert_int_equal(turns[WORK_SAFETY_POLL], 500);
    assert_true(turns[WORK_CONTROL] > 350);
    for (enum work kind = WORK_JOB; kind < WORK_KINDS; kind++)
        assert_in_range(turns[kind], 30, 45);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        FAKE_BUS_TEST(dead_slave_leaves_the_others_nine_tenths_of_their_rate_and_rejoins),
        FAKE_BUS_TEST(one_lost_reply_does_not_take_a_device_offline),
        FAKE_BUS_TEST(slow_blocks_are_spread_out_so_that_fast_ones_keep_their_rate),
        FAKE_BUS_TEST(overloaded_line_is_shared_evenly_and_no_burst_follows),
        FAKE_BUS_TEST(estop_reaches_the_drive_first_and_all_others_before_any_poll),
        FAKE_BUS_TEST(
            silent_device_gets_its_estop_when_it_returns_and_leaves_the_line_free_until_then),
        FAKE_BUS_TEST(nothing_is_written_before_the_identity_matches_and_a_match_is_remembered),
        FAKE_BUS_TEST(stop_cuts_a_motion_job_short_but_not_a_harmless_one),
        FAKE_BUS_TEST(motion_job_that_a_stop_overtook_is_never_written),
        FAKE_BUS_TEST(job_is_neither_resent_nor_kept_for_a_device_that_is_away),
        FAKE_BUS_TEST(job_that_cannot_start_in_time_is_dropped),
        FAKE_BUS_TEST(stops_always_win_and_all_other_work_gets_a_turn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
