/*
 * The safety rules, written a second time from docs/safety.md. The judge keeps its own account of
 * causes, neutrals and deadlines, and of the supervisor sees only what the daemon does: answers,
 * orders, and how a reset ends.
 */
#pragma once

#include "tests/explore/world.h"

/* One bit for each cause. */
typedef uint32_t cause_set;

struct judge {
    cause_set standing; /* whose condition holds */
    cause_set latched;
    bool paused;
    bool flat;
    bool limited;
    bool shut_down;
    bool resetting;
    nanos gentle_rule_at;

    int driver;
    bool has_ttl;
    nanos silent_at;
    nanos neutral_until[SENDERS];
    nanos operator_until;
    nanos rest_by;
    bool stop_taken; /* the bus has seen the stop that ended the driving */
};

struct step {
    const struct world *before;
    const struct letter *letter;
    enum refusal answer;
    const struct world *after;
};

void judge_init(struct judge *judge);

/* Returns the rule that the step broke, or NULL. */
const char *judge_step(struct judge *judge, const struct step *step);

/* `now` becomes START. */
void judge_normalize(struct judge *judge, nanos now);
