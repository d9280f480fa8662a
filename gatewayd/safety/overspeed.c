#include "gatewayd/safety/overspeed.h"

/* Longer than the overshoot of a speed controller, or a wheel that skips over a sill. */
#define OVERSPEED_TIME (300 * MILLISECOND)

void overspeed_init(struct overspeed *overspeed, const struct policy *policy)
{
    overspeed->limit = overspeed->tolerated = policy->limit;
    overspeed->brake_by = overspeed->since = NEVER;
    overspeed->lasting = false;
}

/* A vehicle may take as long to slow down as it may take to stop. */
static void follow_limit(struct overspeed *overspeed, const struct policy *policy,
                         struct twist limit, nanos now)
{
    if (limit_is_tighter(limit, overspeed->limit))
        overspeed->brake_by = now + policy->stop_timeout;
    else if (now >= overspeed->brake_by)
        overspeed->brake_by = NEVER;
    overspeed->limit = limit;

    if (overspeed->brake_by == NEVER)
        overspeed->tolerated = limit;
    else
        overspeed->tolerated = limit_higher(overspeed->tolerated, limit);
}

void overspeed_observe(struct overspeed *overspeed, const struct policy *policy, struct twist limit,
                       struct motion measured, nanos now)
{
    follow_limit(overspeed, policy, limit, now);
    if (limit_is_exceeded(&policy->chassis, overspeed->tolerated, policy->overspeed_percent,
                          measured)) {
        overspeed->since = earlier(overspeed->since, now);
        overspeed->lasting = now - overspeed->since >= OVERSPEED_TIME;
    } else {
        overspeed->since = NEVER;
        overspeed->lasting = false;
    }
}

nanos overspeed_deadline(const struct overspeed *overspeed)
{
    if (overspeed->since == NEVER || overspeed->lasting)
        return overspeed->brake_by;
    return earlier(overspeed->brake_by, overspeed->since + OVERSPEED_TIME);
}
