/* When the supervisor raises a cause, and when one ends by itself. */
#include <math.h>

#include "gatewayd/safety/supervisor_parts.h"

int causes_blocker(const struct supervisor *s, bool only_latched)
{
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++)
        if (s->causes[cause].active && policy_blocks(s->policy, cause) && cause != CAUSE_PAUSED &&
            (s->causes[cause].latched || !only_latched))
            return cause;
    /* It is no fault, so even a rule is graver. */
    return s->causes[CAUSE_PAUSED].active && !only_latched ? CAUSE_PAUSED : NO_CAUSE;
}

struct twist causes_speed_limit(const struct supervisor *s)
{
    struct twist limit = NO_LIMIT;
    for (int rule = 0; rule < s->policy->rule_count; rule++)
        if (s->causes[CAUSE_FIRST_RULE + rule].active)
            limit = limit_lower(limit, s->policy->rules[rule].limit);
    return limit;
}

void causes_raise(struct supervisor *s, int cause, bool latches, nanos now)
{
    s->causes[cause].active = true;
    s->causes[cause].latched |= latches;
    if (latches)
        s->newest_latch = now;
    if (!policy_blocks(s->policy, cause))
        return;
    s->outdated_at = now;
    stops_disarm_all(s);
    stops_revoke_permits(s);
    /* A flat battery never blocks a reset. The vehicle is stopped already if one is under way. */
    if (s->reset != RESET_NONE && cause == CAUSE_BATTERY_CRITICAL)
        return;
    stops_order(s, policy_response(s->policy, cause));
    if (s->reset != RESET_NONE)
        reset_fail(s, blocked_by(cause));
}

/* A voltage sags under load and recovers at rest, so a change must last. The first reading counts
 * at once. */
static void read_gauge(const struct supervisor *s, struct gauge *gauge, int cause, double threshold,
                       nanos now)
{
    double margin = s->causes[cause].active ? s->policy->battery_hysteresis : 0;
    bool below = s->readings.battery_percent < threshold + margin;
    if (isnan(s->readings.battery_percent)) {
        gauge->below |= s->policy->has_battery && s->causes[cause].active;
        gauge->contradicted_since = NEVER;
    } else if (gauge->known && below != gauge->below &&
               now - earlier(gauge->contradicted_since, now) < s->policy->battery_debounce) {
        gauge->contradicted_since = earlier(gauge->contradicted_since, now);
    } else {
        *gauge = (struct gauge){true, below, NEVER};
    }
}

static bool rule_applies(struct supervisor *s, int rule, nanos now)
{
    int cause = CAUSE_FIRST_RULE + rule;
    enum truth truth = s->readings.rules[rule];
    /* DEVICE_LOST answers for the unknown point of a rule that stops. */
    bool holds =
        truth == TRUTH_TRUE || (truth == TRUTH_UNKNOWN && !policy_blocks(s->policy, cause));
    if (holds)
        s->rule_holds_since[rule] = earlier(s->rule_holds_since[rule], now);
    else
        s->rule_holds_since[rule] = NEVER;
    if (s->causes[cause].active && truth != TRUTH_FALSE)
        return true;
    return holds && now - s->rule_holds_since[rule] >= s->policy->rules[rule].delay;
}

static bool is_present(struct supervisor *s, int cause, nanos now)
{
    switch (cause) {
    case CAUSE_BATTERY_CRITICAL:
        /* A reset wipes the device's own report for a moment, which must not end the cause. */
        return s->readings.reported[cause] || (s->reset != RESET_NONE && s->causes[cause].active) ||
               s->critical_gauge.below;
    case CAUSE_BATTERY_LOW:
        return s->low_gauge.below;
    case CAUSE_OVERSPEED:
        return s->overspeed.lasting;
    case CAUSE_LATCH_UNSAVED:
        return s->latches_unsaved;
    case CAUSE_PAUSED:
        return s->paused;
    case CAUSE_STOP_UNCONFIRMED:
        return s->causes[cause].active && s->readings.moving;
    default:
        return cause < CAUSE_FIRST_RULE ? s->readings.reported[cause]
                                        : rule_applies(s, cause - CAUSE_FIRST_RULE, now);
    }
}

void causes_raise_present(struct supervisor *s, bool was_driving, nanos now)
{
    read_gauge(s, &s->critical_gauge, CAUSE_BATTERY_CRITICAL, s->policy->battery_critical, now);
    read_gauge(s, &s->low_gauge, CAUSE_BATTERY_LOW, s->policy->battery_low, now);
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct cause_state *state = &s->causes[cause];
        bool was_present = state->present;
        state->present = is_present(s, cause, now);
        enum latching latching = policy_response(s->policy, cause).latching;
        bool guessed =
            cause >= CAUSE_FIRST_RULE && s->readings.rules[cause - CAUSE_FIRST_RULE] != TRUTH_TRUE;
        bool latches =
            !guessed && (latching == LATCH_ALWAYS || (latching == LATCH_IF_DRIVING && was_driving));
        if (state->present && !state->latched && (!was_present || latches))
            causes_raise(s, cause, latches, now);
    }
}

void causes_watch_speed(struct supervisor *s, nanos now)
{
    struct twist limit = limit_lower(causes_speed_limit(s), s->policy->limit);
    overspeed_observe(&s->overspeed, s->policy, limit, s->readings.measured, now);
}

void causes_end_absent(struct supervisor *s)
{
    bool held = s->readings.drive.holds_estop || s->readings.others_hold_estop;
    bool releasing = s->drive.release && s->reset == RESET_NONE && held;
    for (int cause = 0; cause < policy_cause_count(s->policy); cause++) {
        struct cause_state *state = &s->causes[cause];
        if (!state->present && !state->latched &&
            !(releasing && policy_response(s->policy, cause).reaction == REACT_IMMEDIATE))
            state->active = false;
    }
}
