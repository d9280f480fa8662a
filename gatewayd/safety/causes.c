#include "gatewayd/safety/causes.h"

void causes_activate(struct causes *causes, int cause, bool latches, nanos now)
{
    causes->of[cause].active = true;
    if (latches) {
        causes->of[cause].latched = true;
        causes->newest_latch = now;
    }
}

void causes_end_absent(struct causes *causes, bool keeps_immediate)
{
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++) {
        if (causes_is_latched_or_present(causes, cause))
            continue;
        if (keeps_immediate && policy_response(causes->policy, cause).reaction == REACT_IMMEDIATE)
            continue;
        causes->of[cause].active = false;
    }
}

void causes_clear_latches(struct causes *causes)
{
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++)
        if (causes->of[cause].latched)
            causes->of[cause] = (struct cause_state){0};
}

bool causes_is_latched_or_present(const struct causes *causes, int cause)
{
    return causes->of[cause].latched || causes->of[cause].present;
}

struct twist causes_speed_limit(const struct causes *causes)
{
    struct twist limit = NO_LIMIT;
    for (int rule = 0; rule < causes->policy->rule_count; rule++)
        if (causes->of[CAUSE_FIRST_RULE + rule].active)
            limit = limit_lower(limit, causes->policy->rules[rule].limit);
    return limit;
}

int causes_find_blocking(const struct causes *causes)
{
    int pause = NO_CAUSE;
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++) {
        if (!causes->of[cause].active || !policy_blocks(causes->policy, cause))
            continue;
        if (cause != CAUSE_PAUSED)
            return cause;
        /* It is no fault, so even a rule is named before it. */
        pause = cause;
    }
    return pause;
}

int causes_find_latched_blocking(const struct causes *causes)
{
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++) {
        if (cause == CAUSE_PAUSED)
            continue;
        if (causes->of[cause].latched && policy_blocks(causes->policy, cause))
            return cause;
    }
    return NO_CAUSE;
}

int causes_find_latched(const struct causes *causes)
{
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++)
        if (causes->of[cause].latched)
            return cause;
    return NO_CAUSE;
}

int causes_find_latched_present(const struct causes *causes)
{
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++)
        if (causes->of[cause].latched && causes->of[cause].present)
            return cause;
    return NO_CAUSE;
}

int causes_find_limiting(const struct causes *causes)
{
    for (int cause = CAUSE_FIRST_RULE; cause < policy_cause_count(causes->policy); cause++) {
        enum reaction reaction = policy_response(causes->policy, cause).reaction;
        if (causes->of[cause].active && reaction == REACT_LIMIT)
            return cause;
    }
    return NO_CAUSE;
}
