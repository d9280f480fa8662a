#include "tests/explore/world.h"

#include <math.h>
#include <string.h>

#define CHARGED 7

const struct policy world_policy = {
    .has_drive = true,
    .has_battery = true,
    .watchdog = WATCHDOG,
    .stop_timeout = STOP_TIMEOUT,
    .priority_hold = PRIORITY_HOLD,
    .geometry = {.wheel_base = 0.4, .wheel_radius = 0.05},
    .limit = {.linear = 1.5, .angular = 2},
    .max_wheel_rpm = 300,
    .battery_critical = 5,
    .battery_low = 20,
    .battery_hysteresis = 2,
    .rules = {[RULE_IMMEDIATE] = {{REACT_IMMEDIATE, LATCH_NEVER, true}, 0, {INFINITY, INFINITY}},
              [RULE_GENTLE] = {{REACT_GENTLE, LATCH_ALWAYS, true},
                               RULE_DELAY,
                               {INFINITY, INFINITY}},
              [RULE_LIMIT] = {{REACT_LIMIT, LATCH_NEVER, true}, 0, {LIMITED_SPEED, INFINITY}}},
    .rule_count = RULES,
};

bool world_is_driving(const struct world *world)
{
    return !wheels_are_zero(world->supervisor.drive.setpoint);
}

bool world_is_lost(const struct world *world)
{
    return world->reported[CAUSE_DEVICE_LOST] || world->battery == UNKNOWN_LEVEL ||
           world->rules[RULE_GENTLE] == TRUTH_UNKNOWN;
}

static void observe(struct world *world)
{
    struct readings readings;
    memset(&readings, 0, sizeof readings);
    memcpy(readings.reported, world->reported, sizeof world->reported);
    memcpy(readings.rules, world->rules, sizeof world->rules);
    memcpy(&readings.drive, &world->drive, sizeof world->drive);
    readings.reported[CAUSE_DEVICE_LOST] = world_is_lost(world);
    readings.battery_percent = world->battery == UNKNOWN_LEVEL ? NAN : (double)world->battery;
    readings.turning = world->turning;
    readings.drive.rest_check = world->supervisor.drive.rest_check;
    readings.reset_ended = world->supervisor.reset == RESET_RUNNING &&
                           world->drive.reset == world->supervisor.drive.reset;
    readings.reset_failed = readings.reset_ended && world->drive.reset_failed;
    supervisor_observe(&world->supervisor, &readings, world->now);
}

void world_init(struct world *world)
{
    memset(world, 0, sizeof *world);
    supervisor_init(&world->supervisor, &world_policy, true);
    world->now = START;
    world->battery = CHARGED;
    world->unread = world->reported[CAUSE_DEVICE_LOST] = true;
    observe(world);
}

bool world_is_current(const struct world *world)
{
    const struct order *order = &world->supervisor.drive;
    return world->drive.epoch == order->epoch && world->taken.reset == order->reset &&
           world->taken.release == order->release &&
           world->taken.moving == (world_is_driving(world) && !world->drive.holds_estop);
}

bool world_allows(const struct world *world, const struct letter *letter)
{
    const struct progress *drive = &world->drive;
    switch (letter->act) {
    case ACT_RESTORE:
        return world->unread;
    case ACT_TAKE_ORDER:
        return !world_is_current(world);
    case ACT_COME_TO_REST:
        return !world->taken.moving && (world->turning || !drive->at_rest);
    case ACT_PUSH:
        return !world->turning;
    case ACT_RELEASE:
        return world->taken.release && drive->holds_estop && drive->at_rest;
    case ACT_END_RESET:
        return world->taken.release && world->taken.reset != drive->reset && !world->taken.moving;
    case ACT_REFUSE_SETPOINT:
        return world->taken.moving;
    case ACT_REPORT:
        return world->reported[letter->subject] != letter->value;
    case ACT_BATTERY:
        return world->battery != letter->value;
    case ACT_RULE:
        return (int)world->rules[letter->subject] != letter->value;
    default:
        return true;
    }
}

static void take_order(struct world *world)
{
    const struct order *order = &world->supervisor.drive;
    struct progress *drive = &world->drive;
    if (order->epoch != drive->epoch) {
        drive->at_rest &= !world->turning && order->immediate <= drive->holds_estop;
        drive->holds_estop |= order->immediate;
    }
    drive->epoch = order->epoch;
    drive->reset = order->release ? drive->reset : order->reset;
    world->taken.reset = order->reset;
    world->taken.release = order->release;
    world->taken.moving = world_is_driving(world) && !drive->holds_estop;
    world->turning |= world->taken.moving;
    drive->at_rest &= !world->taken.moving;
}

/* Like the AGV base, it keeps its battery error until it is both charged and reset. */
static void end_reset(struct world *world, bool failed)
{
    world->drive.reset = world->taken.reset;
    world->drive.reset_failed = failed;
    world->drive.holds_estop &= failed;
    world->reported[CAUSE_BATTERY_CRITICAL] &= failed || world->battery != CHARGED;
}

static void change_devices(struct world *world, const struct letter *letter)
{
    switch (letter->act) {
    case ACT_TAKE_ORDER:
        take_order(world);
        break;
    case ACT_COME_TO_REST:
    case ACT_PUSH:
        world->turning = letter->act == ACT_PUSH;
        world->drive.at_rest |= !world->turning;
        break;
    case ACT_RELEASE:
        world->drive.holds_estop = false;
        break;
    case ACT_END_RESET:
        end_reset(world, letter->value);
        break;
    case ACT_REFUSE_SETPOINT:
        world->drive.failed_setpoints++;
        world->taken.moving = false;
        break;
    case ACT_REPORT:
        world->reported[letter->subject] = letter->value;
        break;
    case ACT_BATTERY:
        world->battery = letter->value;
        break;
    default:
        world->rules[letter->subject] = letter->value;
    }
    observe(world);
    world->unread &= world->reported[CAUSE_DEVICE_LOST];
}

void world_wait(struct world *world, nanos time)
{
    world->now += time;
    if (world->now >= supervisor_deadline(&world->supervisor))
        observe(world);
}

static enum refusal drive(struct world *world, const struct letter *letter)
{
    struct drive_request request = {
        .source = letter->subject,
        .priority = letter->subject == OPERATOR,
        .velocity = {.linear = letter->act != ACT_NEUTRAL},
        .ttl = letter->act == ACT_DRIVE_WITH_TTL ? TTL : 0,
    };
    return supervisor_drive(&world->supervisor, &request, world->now).refusal;
}

enum refusal world_apply(struct world *world, const struct letter *letter)
{
    struct supervisor *supervisor = &world->supervisor;
    switch (letter->act) {
    case ACT_NEUTRAL:
    case ACT_DRIVE:
    case ACT_DRIVE_WITH_TTL:
        return drive(world, letter);
    case ACT_RESET:
        return supervisor_reset(supervisor, world->now, world->now).refusal;
    case ACT_SECOND:
        world_wait(world, SECOND);
        break;
    case ACT_STALE_NEUTRAL:
        supervisor_refused_zero(supervisor, letter->subject, world->now);
        break;
    case ACT_STOP:
        supervisor_stop(supervisor, world->now);
        break;
    case ACT_ESTOP:
    case ACT_RESTORE:
        supervisor_latch(supervisor, letter->act == ACT_ESTOP ? CAUSE_ESTOP : letter->subject,
                         world->now);
        break;
    case ACT_PAUSE:
        supervisor_pause(supervisor, letter->value, world->now);
        break;
    case ACT_LOSE_BROKER:
        supervisor_lose_broker(supervisor, world->now);
        break;
    case ACT_SHUT_DOWN:
        supervisor_shut_down(supervisor, world->now);
        break;
    default:
        change_devices(world, letter);
    }
    return ACCEPTED;
}
