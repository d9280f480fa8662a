/* When an integrator's rule applies: its delay, its hysteresis, and an input that is unknown. Pure.
 */
#pragma once

#include "gatewayd/safety/causes.h"
#include "gatewayd/safety/readings.h"

struct rules {
    nanos holds_since[RULES_MAX]; /* NEVER while its condition does not hold */
};

/* No condition holds yet. */
void rules_init(struct rules *rules);

/* Takes the truth of one rule, and returns whether the rule applies now. */
bool rules_observe(struct rules *rules, const struct causes *causes, int rule, enum truth truth,
                   nanos now);

/* When the next delay runs out, or NEVER. */
nanos rules_deadline(const struct rules *rules, const struct causes *causes);
