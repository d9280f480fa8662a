#include "tests/unit/supervisor_fixture.h"

#include <math.h>
#include <string.h>

#include "tests/unit/unit.h"

struct cockpit cockpit;

void cockpit_start(void)
{
    cockpit = (struct cockpit){
        .policy = {.has_drive = true,
                   .has_battery = true,
                   .watchdog = 5 * SECOND,
                   .stop_timeout = 2 * SECOND,
                   .geometry = {.wheel_base = 0.4, .wheel_radius = 0.05},
                   .limit = {.linear = 1.5, .angular = 2},
                   .max_wheel_rpm = 300,
                   .overspeed_percent = 25,
                   .battery_critical = 5,
                   .battery_low = 20,
                   .battery_hysteresis = 2},
        .readings = {.battery_percent = 100, .drive = {.ready = true, .at_rest = true}},
        .now = 1000 * SECOND,
        .reset_ends_at = NEVER,
    };
    supervisor_init(&cockpit.supervisor, &cockpit.policy, true);
    cockpit_observe();
}

int cockpit_add_rule(struct rule_policy rule)
{
    rule.limit.linear = rule.limit.linear > 0 ? rule.limit.linear : INFINITY;
    rule.limit.angular = rule.limit.angular > 0 ? rule.limit.angular : INFINITY;
    cockpit.policy.rules[cockpit.policy.rule_count] = rule;
    return CAUSE_FIRST_RULE + cockpit.policy.rule_count++;
}

static void follow_motion(const struct order *order, struct progress *progress)
{
    progress->rest_check = order->rest_check;
    if (order->epoch != progress->epoch) {
        progress->epoch = order->epoch;
        progress->holds_estop |= order->immediate;
        progress->at_rest &= !cockpit.readings.turning;
    }
    if (!wheels_are_zero(order->setpoint) || (cockpit.runs_away && !progress->at_rest)) {
        cockpit.rolls_until = cockpit.now + COCKPIT_BRAKING_MS * MILLISECOND;
        progress->at_rest = false;
    }
    cockpit.readings.turning = cockpit.now < cockpit.rolls_until || cockpit.pushed;
    progress->at_rest |= !cockpit.readings.turning;
    progress->defies_stop = cockpit.readings.turning;
}

static void follow_release(const struct order *order, struct progress *progress)
{
    if (!order->release) {
        progress->reset = order->reset;
        cockpit.reset_ends_at = NEVER;
    } else if (cockpit.now >= cockpit.reset_ends_at && !cockpit.reset_hangs) {
        cockpit.reset_ends_at = NEVER;
        progress->reset = order->reset;
        progress->reset_failed = cockpit.reset_fails;
        progress->holds_estop &= cockpit.reset_fails;
        if (cockpit.reset_clears_reports)
            memset(cockpit.readings.reported, 0, sizeof cockpit.readings.reported);
    } else if (cockpit.reset_ends_at == NEVER &&
               (order->reset != progress->reset || (progress->holds_estop && progress->at_rest))) {
        cockpit.reset_ends_at = cockpit.now + COCKPIT_RESET_MS * MILLISECOND;
        cockpit.resets++;
    }
}

/* True if the readings have changed. */
static bool follow_order(void)
{
    struct readings *readings = &cockpit.readings;
    const struct order *order = &cockpit.supervisor.drive;
    struct readings before = *readings;
    follow_motion(order, &readings->drive);
    follow_release(order, &readings->drive);
    readings->reset_ended =
        cockpit.supervisor.reset == RESET_RUNNING && readings->drive.reset == order->reset;
    readings->reset_failed = readings->reset_ended && readings->drive.reset_failed;
    return !progress_equals(&before.drive, &readings->drive) ||
           before.turning != readings->turning || before.reset_ended != readings->reset_ended;
}

void cockpit_observe(void)
{
    follow_order();
    do
        supervisor_observe(&cockpit.supervisor, &cockpit.readings, cockpit.now);
    while (follow_order());
    assert_true(supervisor_deadline(&cockpit.supervisor) > cockpit.now);
}

void cockpit_pass(int milliseconds)
{
    for (int i = 0; i < milliseconds; i++) {
        cockpit.now += MILLISECOND;
        if (follow_order() || cockpit.now >= supervisor_deadline(&cockpit.supervisor))
            cockpit_observe();
    }
}

void cockpit_report(int cause, bool reported)
{
    cockpit.readings.reported[cause] = reported;
    cockpit_observe();
}

void cockpit_battery(double percent)
{
    cockpit.readings.battery_percent = percent;
    cockpit_observe();
}

void cockpit_rule(int cause, enum truth truth)
{
    cockpit.readings.rules[cause - CAUSE_FIRST_RULE] = truth;
    cockpit_observe();
}

struct verdict cockpit_request(struct drive_request request)
{
    struct verdict verdict = supervisor_drive(&cockpit.supervisor, &request, cockpit.now);
    cockpit_observe();
    return verdict;
}

enum refusal cockpit_drive_for(int source, double linear, int ttl_ms)
{
    struct drive_request request = {
        .source = source, .velocity = {.linear = linear}, .ttl = ttl_ms * MILLISECOND};
    return cockpit_request(request).refusal;
}

enum refusal cockpit_drive(int source, double linear)
{
    return cockpit_drive_for(source, linear, 0);
}

void cockpit_drive_off(int source)
{
    assert_int_equal(cockpit_drive(source, 0), ACCEPTED);
    assert_int_equal(cockpit_drive(source, 1), ACCEPTED);
    assert_true(cockpit_is_driving());
}

void cockpit_stop(void)
{
    supervisor_stop(&cockpit.supervisor, cockpit.now);
    cockpit_observe();
}

void cockpit_estop(void)
{
    supervisor_estop(&cockpit.supervisor, cockpit.now);
    cockpit_observe();
}

struct verdict cockpit_begin_reset(void)
{
    struct verdict verdict = supervisor_reset(&cockpit.supervisor, cockpit.now, cockpit.now);
    cockpit_observe();
    return verdict;
}

struct verdict cockpit_reset(void)
{
    struct verdict verdict = cockpit_begin_reset();
    if (verdict.refusal != ACCEPTED || cockpit.supervisor.reset == RESET_NONE)
        return verdict;
    for (int waited = 0; cockpit.supervisor.reset != RESET_NONE; waited++) {
        assert_true(waited < 10000);
        cockpit_pass(1);
    }
    return cockpit.supervisor.reset_verdict;
}

bool cockpit_is_driving(void)
{
    return !wheels_are_zero(cockpit.supervisor.drive.setpoint);
}

bool cockpit_has(int cause)
{
    return cockpit.supervisor.causes[cause].active;
}

bool cockpit_latched(int cause)
{
    return cockpit.supervisor.causes[cause].latched;
}

enum status cockpit_status(void)
{
    return supervisor_status(&cockpit.supervisor);
}
