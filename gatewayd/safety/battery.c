#include "gatewayd/safety/battery.h"

#include <math.h>

#define CLEARING_RETRY (5 * SECOND)

static void observe(struct threshold *threshold, const struct policy *policy, bool in_force,
                    double level, double percent, nanos now)
{
    /* A level that is unknown ends nothing. */
    if (isnan(percent)) {
        if (in_force && policy->has_battery)
            threshold->below = true;
        threshold->contradicted_since = NEVER;
        return;
    }

    if (in_force)
        level += policy->battery_hysteresis;
    bool below = percent < level;

    /* A voltage sags under load and recovers at rest, so a change must last, unless it is the
     * first. */
    if (threshold->known && below != threshold->below) {
        threshold->contradicted_since = earlier(threshold->contradicted_since, now);
        if (now - threshold->contradicted_since < policy->battery_debounce)
            return;
    }
    *threshold = (struct threshold){.known = true, .below = below, .contradicted_since = NEVER};
}

void battery_observe(struct battery *battery, const struct causes *causes, double percent,
                     nanos now)
{
    const struct policy *policy = causes->policy;
    observe(&battery->critical, policy, causes->of[CAUSE_BATTERY_CRITICAL].active,
            policy->battery_critical, percent, now);
    observe(&battery->low, policy, causes->of[CAUSE_BATTERY_LOW].active, policy->battery_low,
            percent, now);
}

bool battery_take_clearing(struct battery *battery, const struct causes *causes, double percent,
                           bool can_clear, nanos now)
{
    if (isnan(percent))
        return false;
    if (!causes->of[CAUSE_BATTERY_CRITICAL].active) {
        battery->clear_at = NEVER;
        return false;
    }
    if (battery->critical.below) {
        battery->clear_at = 0;
        return false;
    }
    /* Only the drive says that it is critical. */
    if (battery->clear_at == NEVER) {
        battery->clear_at = now + CLEARING_RETRY;
        return false;
    }
    if (now < battery->clear_at || !can_clear)
        return false;
    battery->clear_at = now + CLEARING_RETRY;
    return true;
}
