/* All that can happen to the supervisor. A search uses the core, and the features that it is given.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

enum feature {
    FEATURE_RIVAL,
    FEATURE_OPERATOR,
    FEATURE_TTL,
    FEATURE_PAUSE,
    FEATURE_BATTERY,
    FEATURE_BUTTON,
    FEATURE_LOSS,
    FEATURE_REFUSALS,
    FEATURE_PUSH,
    FEATURE_BROKER,
    FEATURE_LIFE,
    FEATURE_RULE_IMMEDIATE,
    FEATURE_RULE_GENTLE,
    FEATURE_RULE_LIMIT,
    FEATURES,
    CORE = FEATURES,
};

/* The operator has a priority, and the other two have none. */
enum sender {
    PILOT,
    RIVAL,
    OPERATOR,
    SENDERS
};

enum rule_kind {
    RULE_IMMEDIATE, /* acts at once, and does not latch */
    RULE_GENTLE,    /* acts after a second, and latches */
    RULE_LIMIT,
    RULES
};

enum act {
    ACT_SECOND,
    /* Commands. `subject` is the sender. */
    ACT_NEUTRAL,
    ACT_DRIVE,
    ACT_DRIVE_WITH_TTL,
    ACT_STALE_NEUTRAL,
    ACT_STOP,
    ACT_ESTOP,
    ACT_RESET,
    ACT_PAUSE,
    ACT_LOSE_BROKER,
    ACT_RESTORE, /* `subject` is the cause */
    ACT_SHUT_DOWN,
    /* The drive and its bus, which may lag behind the orders for any time. */
    ACT_TAKE_ORDER,
    ACT_COME_TO_REST,
    ACT_PUSH,
    ACT_RELEASE,
    ACT_END_RESET, /* `value` is whether it failed */
    ACT_REFUSE_SETPOINT,
    ACT_REPORT, /* `subject` is the cause */
    ACT_BATTERY,
    ACT_RULE,
};

#define UNKNOWN_LEVEL (-1)

struct letter {
    const char *name;
    enum feature feature;
    enum act act;
    int subject;
    int value;
    bool mends; /* it may be part of the way back to driving */
};

extern const struct letter alphabet[];
extern const size_t alphabet_size;
extern const char *const feature_names[FEATURES];
