/* Stops, releases and jobs where two mishaps meet. */
#include "tests/unit/models.h"
#include "tests/unit/unit.h"
#include "tests/unit/wire.h"

#define HOIST_STOP 1
#define HOIST_ESTOP 2
#define BASE_ESTOP 3
#define JOG 10
#define LEFT_SPEED 2001

static struct fake *const first = &wire.fakes[0];

static void settle(void)
{
    wire_open();
    wire_pass(2050);
    wire_forget();
}

/* Not a drive. Register 0 is what the supervisor depends on. */
static void start_hoist(void)
{
    wire_add(model_device(
        "hoist",
        model_json("{'protocol': 'modbus', 'modbus': {'addressing': 'zero-based'},"
                   " 'poll_ms': 100, 'points': {"
                   "  'load': {'table': 'input', 'address': 0, 'type': 'uint16'}},"
                   " 'roles': {'stop': [{'table': 'holding', 'address': 20, 'words': [1]}],"
                   "  'estop': [{'table': 'holding', 'address': 20, 'words': [2]}]}}")));
    wire.devices[0].blocks[0].safety = true;
    settle();
}

static void start_base(void)
{
    wire_add(model_shipped("agv-base"));
    settle();
}

/* Writes 100, then 101 a tenth of a second later. */
static void submit_jog(struct job *job, bool motion)
{
    *job = (struct job){.device = wire.devices,
                        .motion = motion,
                        .permit = wire.for_others.permit,
                        .start_by = wire.now + SECOND};
    for (uint8_t value = 100; value <= 101; value++) {
        struct write *write = sequence_add(&job->writes, (struct span){TABLE_HOLDING, JOG, 1});
        write->data[1] = value;
        write->mask[0] = write->mask[1] = 0xFF;
        write->wait = 100 * MILLISECOND;
    }
    wire.dispatcher.job = job;
}

static enum job_result result_of(struct job *job)
{
    assert_ptr_equal(wire.ended_job, job);
    job_free(job);
    return job->result;
}

TEST(estop_of_the_vehicle_does_not_wait_for_another_base_that_has_gone_silent)
{
    wire_add(model_shipped("agv-base"));
    wire_add(model_shipped("agv-base"));
    settle();
    wire_drive(100, 5000);
    wire_pass(120);
    wire_forget();
    wire.fakes[1].mute = true;
    wire_stop(true);
    wire_pass(0);
    assert_int_equal(wire_write(0, 0)->last, BASE_ESTOP);
}

TEST(burst_of_reads_does_not_confirm_rest)
{
    start_base();
    wire_drive(100, 5000);
    wire_pass(5);
    wire_stop(false);
    size_t blocks[10] = {0};
    struct job job = {.device = wire.devices,
                      .reads = true,
                      .blocks = blocks,
                      .block_count = COUNT_OF(blocks),
                      .start_by = NEVER};
    wire.dispatcher.job = &job;
    wire_pass(75);
    assert_int_equal(job.result, JOB_DONE);
    assert_false(first->progress.at_rest);
    wire_pass(200);
    assert_true(first->progress.at_rest);
}

TEST(reset_of_a_device_that_refuses_to_be_read_fails_in_time)
{
    start_hoist();
    wire_stop(true);
    wire_pass(500);
    wire_reset();
    for (nanos end = wire.now + 2500 * MILLISECOND; wire.now < end; wire.now += MILLISECOND) {
        struct transfer transfer;
        dispatcher_update(&wire.dispatcher, &wire.for_drive, &wire.for_others, wire.now);
        if (!dispatcher_choose(&wire.dispatcher, URGENCY_NONE, wire.now, &transfer, &(nanos){0}))
            continue;
        transfer.refusal = "told to";
        dispatcher_finish(&wire.dispatcher, &transfer,
                          transfer.writing ? OUTCOME_DONE : OUTCOME_REFUSED, wire.now);
    }
    assert_int_equal(first->progress.reset, wire.for_others.reset);
    assert_true(first->progress.reset_failed && first->progress.holds_estop);
}

TEST(job_behind_a_stop_that_is_refused_ends_and_never_goes_on)
{
    start_hoist();
    struct job job;
    submit_jog(&job, false);
    wire_pass(50);
    first->writes_to_refuse = 1000;
    wire_stop(false);
    wire_pass(3000);
    assert_int_equal(result_of(&job), JOB_TIMEOUT);
    first->writes_to_refuse = 0;
    wire_pass(3000);
    assert_int_equal(wire_writes_of(0, 101), 0);
}

#define CASE(test) cmocka_unit_test_teardown(test, wire_clear)

int main(void)
{
    const struct CMUnitTest tests[] = {
        CASE(estop_of_the_vehicle_does_not_wait_for_another_base_that_has_gone_silent),
        CASE(burst_of_reads_does_not_confirm_rest),
        CASE(reset_of_a_device_that_refuses_to_be_read_fails_in_time),
        CASE(job_behind_a_stop_that_is_refused_ends_and_never_goes_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
