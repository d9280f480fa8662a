/*
 * The only part that knows the supervisor's fields. States are compared as whole structs, so a new
 * field is explored without a change here; if it is a clock or a counter, the search says that the
 * states do not end.
 */
#include <string.h>

#include "tests/explore/world.h"

/* So that each next step wraps around. */
#define NEWEST UINT32_MAX

/* All that is more than `horizon` ago is the same moment. 0 and NEVER are no moments. */
static void shift(nanos *time, nanos now, nanos horizon)
{
    if (*time != 0 && *time != NEVER)
        *time = START + later(*time - now, -horizon);
}

static void shift_clocks(struct supervisor *s, nanos now, bool driving)
{
    s->drive.expires = driving ? s->drive.expires : 0;
    s->reset_by = s->reset == RESET_NONE ? 0 : s->reset_by;
    s->held_until = s->held_until > now ? s->held_until : 0;
    s->outdated_at = 0;
    s->newest_latch = 0; /* the judge tries a stale reset after each latch */
    shift(&s->drive.expires, now, SECOND);
    shift(&s->reset_by, now, SECOND);
    shift(&s->held_until, now, SECOND);
    shift(&s->rest_by, now, SECOND);
    s->battery_reset_at = s->battery_reset_at > now ? s->battery_reset_at : 0;
    shift(&s->battery_reset_at, now, SECOND);
    for (int sender = 0; sender < SENDERS; sender++)
        shift(&s->armed_until[sender], now, SECOND);
    for (int rule = 0; rule < RULES; rule++)
        shift(&s->rule_holds_since[rule], now, s->policy->rules[rule].delay);
}

/* `middle` and `last` are at or behind `newest`. Keeps which are equal and which is ahead. */
static void renumber(uint32_t *newest, uint32_t *middle, uint32_t *last)
{
    uint32_t a = *newest - *middle;
    uint32_t b = *newest - *last;
    *newest = NEWEST;
    *middle = NEWEST - (a > 0) - (b > 0 && a > b);
    *last = NEWEST - (b > 0) - (a > 0 && b > a);
}

static void renumber_counters(struct world *world)
{
    struct supervisor *s = &world->supervisor;
    /* The end of the driving is only compared with what the bus has seen. */
    bool end_seen = (int32_t)(world->drive.epoch - s->drive_ended) >= 0;
    s->drive_ended = end_seen ? world->drive.epoch : s->drive.epoch;
    renumber(&s->drive.epoch, &world->drive.epoch, &s->drive_ended);
    renumber(&s->drive.reset, &world->taken.reset, &world->drive.reset);
    s->readings.drive.epoch = world->drive.epoch;
    s->readings.drive.reset = world->drive.reset;
    s->readings.drive.failed_setpoints = world->drive.failed_setpoints = NEWEST;
    s->drive.rest_check = s->others.rest_check = s->readings.drive.rest_check = NEWEST;
    s->overspeed.brake_by = NEVER;
    s->overspeed.tolerated = s->overspeed.limit;
    s->stop_in_force = false;
    s->stop_number = s->drive.broker_losses = s->others.broker_losses = NEWEST;
    s->drive.permit = s->drive.serial = NEWEST;
    s->others.epoch = s->others.permit = s->others.reset = NEWEST;
}

/* Assigning a struct may leave anything in its padding. */
static void clear_padding(struct gauge *gauge)
{
    size_t used = offsetof(struct gauge, below) + sizeof gauge->below;
    memset((char *)gauge + used, 0, offsetof(struct gauge, contradicted_since) - used);
}

void world_normalize(struct world *world)
{
    struct supervisor *s = &world->supervisor;
    shift_clocks(s, world->now, world_is_driving(world));
    world->now = START;
    renumber_counters(world);
    clear_padding(&s->critical_gauge);
    clear_padding(&s->low_gauge);
    /* These decide nothing until they are set again. */
    s->stopped = false;
    s->has_ttl &= world_is_driving(world);
    memset(&s->reset_verdict, 0, sizeof s->reset_verdict);
    world->drive.reset_failed = s->readings.drive.reset_failed = false;
    s->readings.reset_ended = s->readings.reset_failed = false;
}
