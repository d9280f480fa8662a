/* All that can happen. A search uses the core, and the features that it is given. */
#pragma once

#include <stddef.h>

#include "tests/explore/world.h"

enum feature {
    FEATURE_RIVAL,
    FEATURE_OPERATOR,
    FEATURE_TTL,
    FEATURE_DELAY,
    FEATURE_TICKS,
    FEATURE_BROKER,
    FEATURE_PAUSE,
    FEATURE_PUSH,
    FEATURE_DEAF,
    FEATURE_LOSS,
    FEATURE_REFUSALS,
    FEATURE_SLOW,
    FEATURE_STALL,
    FEATURE_BATTERY,
    FEATURE_BUTTON,
    FEATURE_LIFT,
    FEATURE_RULE_IMMEDIATE,
    FEATURE_RULE_GENTLE,
    FEATURE_RULE_LIMIT,
    FEATURE_ENABLE,
    FEATURE_RAMP,
    FEATURE_HASTY,
    FEATURE_KILLED,
    FEATURES,
    CORE = FEATURES,
};

enum act {
    ACT_WAIT,
    ACT_SEND,
    ACT_SEND_DELAYED,
    ACT_DELIVER,
    ACT_CHANGE,
    ACT_DROP_LINK,
    ACT_RELOAD,
    ACT_HAND_OVER,
    ACT_SHUT_DOWN,
};

struct letter {
    const char *name;
    enum feature feature;
    enum act act;
    struct message message;
    enum circumstance circumstance;
    int value;
};

/* The first letters of the alphabet. */
enum {
    LETTER_WAIT,
    LETTER_ZERO,
    LETTER_DRIVE,
    LETTER_ESTOP,
    LETTER_RESET,
};

extern const struct letter alphabet[];
extern const size_t alphabet_size;
extern const char *const feature_names[FEATURES];
