#include "gatewayd/safety/sources.h"

#define TTL_GRACE SECOND

static bool another_drives(const struct sources *sources, int source)
{
    return sources->driver != NO_SOURCE && sources->driver != source;
}

enum refusal sources_arbitrate(const struct sources *sources, struct claim claim, bool is_zero,
                               nanos now)
{
    if (claim.priority < sources->priority && now < sources->held_until)
        return REFUSED_BUSY;
    if (!another_drives(sources, claim.source))
        return ACCEPTED;
    if (claim.priority <= sources->priority)
        return REFUSED_BUSY;
    /* A higher priority takes over by stopping the vehicle first. */
    if (!is_zero)
        return REFUSED_NEEDS_NEUTRAL;
    return ACCEPTED;
}

bool sources_has_neutral(const struct sources *sources, int source, nanos now)
{
    nanos until = sources->neutral_until[source];
    return until != NO_NEUTRAL && now <= until;
}

static bool has_grace(const struct sources *sources, nanos now)
{
    for (int source = 0; source < SOURCES_MAX; source++) {
        bool is_by_grace = sources->neutral_until[source] != NEVER;
        if (is_by_grace && sources_has_neutral(sources, source, now))
            return true;
    }
    return false;
}

bool sources_are_in_use(const struct sources *sources, nanos now)
{
    return sources->driver != NO_SOURCE || has_grace(sources, now);
}

static void grant(struct sources *sources, const struct policy *policy, struct claim claim,
                  nanos now)
{
    sources->neutral_until[claim.source] = NEVER;
    sources->priority = claim.priority;
    sources->held_until = 0;
    if (claim.priority > 0)
        sources->held_until = now + policy->priority_hold;
}

void sources_take_zero(struct sources *sources, const struct policy *policy, struct claim claim,
                       nanos now)
{
    bool outranks = claim.priority > sources->priority;
    if (another_drives(sources, claim.source) || (outranks && has_grace(sources, now)))
        sources_revoke_neutrals(sources);
    grant(sources, policy, claim, now);
}

void sources_take_setpoint(struct sources *sources, const struct policy *policy, struct claim claim,
                           nanos now)
{
    grant(sources, policy, claim, now);
    sources->driver = claim.source;
}

void sources_take_refused_zero(struct sources *sources, int source)
{
    bool is_by_grace = sources->neutral_until[source] != NEVER;
    if (is_by_grace || source == sources->driver)
        sources_revoke_neutral(sources, source);
}

void sources_grant_grace(struct sources *sources, nanos expired_at)
{
    sources->neutral_until[sources->driver] = expired_at + TTL_GRACE;
}

void sources_revoke_neutral(struct sources *sources, int source)
{
    sources->neutral_until[source] = NO_NEUTRAL;
}

void sources_revoke_neutrals(struct sources *sources)
{
    for (int source = 0; source < SOURCES_MAX; source++)
        sources_revoke_neutral(sources, source);
}
