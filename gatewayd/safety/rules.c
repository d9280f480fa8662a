#include "gatewayd/safety/rules.h"

void rules_init(struct rules *rules)
{
    for (int rule = 0; rule < RULES_MAX; rule++)
        rules->holds_since[rule] = NEVER;
}

bool rules_observe(struct rules *rules, const struct causes *causes, int rule, enum truth truth,
                   nanos now)
{
    int cause = CAUSE_FIRST_RULE + rule;
    bool holds = truth == TRUTH_TRUE;
    /* A warning or a limit assumes the worst. For a rule that stops, DEVICE_LOST does the stopping.
     */
    if (truth == TRUTH_UNKNOWN)
        holds = !policy_blocks(causes->policy, cause);

    if (holds)
        rules->holds_since[rule] = earlier(rules->holds_since[rule], now);
    else
        rules->holds_since[rule] = NEVER;

    /* Only a reading that has cleared ends it. */
    if (causes->of[cause].active && truth != TRUTH_FALSE)
        return true;
    if (!holds)
        return false;
    return now - rules->holds_since[rule] >= causes->policy->rules[rule].delay;
}

nanos rules_deadline(const struct rules *rules, const struct causes *causes)
{
    nanos deadline = NEVER;
    for (int rule = 0; rule < causes->policy->rule_count; rule++) {
        nanos since = rules->holds_since[rule];
        if (since != NEVER && !causes->of[CAUSE_FIRST_RULE + rule].present)
            deadline = earlier(deadline, since + causes->policy->rules[rule].delay);
    }
    return deadline;
}
