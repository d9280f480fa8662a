#include "tests/explore/alphabet.h"

#include "gatewayd/safety/supervisor.h"
#include "platform/memory.h"

#define MENDS .mends = true

const char *const feature_names[FEATURES] = {
    [FEATURE_RIVAL] = "rival",
    [FEATURE_OPERATOR] = "operator",
    [FEATURE_TTL] = "ttl",
    [FEATURE_PAUSE] = "pause",
    [FEATURE_BATTERY] = "battery",
    [FEATURE_BUTTON] = "button",
    [FEATURE_LOSS] = "loss",
    [FEATURE_REFUSALS] = "refusals",
    [FEATURE_PUSH] = "push",
    [FEATURE_BROKER] = "broker",
    [FEATURE_LIFE] = "life",
    [FEATURE_RULE_IMMEDIATE] = "immediate-rule",
    [FEATURE_RULE_GENTLE] = "gentle-rule",
    [FEATURE_RULE_LIMIT] = "limit-rule",
};

const struct letter alphabet[] = {
    {"the devices answer", CORE, ACT_REPORT, CAUSE_DEVICE_LOST, false, MENDS},
    {"a second passes", CORE, ACT_SECOND, MENDS},
    {"the pilot sends a zero", CORE, ACT_NEUTRAL, PILOT, MENDS},
    {"the pilot drives", CORE, ACT_DRIVE, PILOT, MENDS},
    {"stop", CORE, ACT_STOP},
    {"estop", CORE, ACT_ESTOP},
    {"reset", CORE, ACT_RESET, MENDS},
    {"the bus takes the order", CORE, ACT_TAKE_ORDER, MENDS},
    {"the wheels are seen at rest", CORE, ACT_COME_TO_REST, MENDS},
    {"the drive is released", CORE, ACT_RELEASE, MENDS},
    {"the drive has been reset", CORE, ACT_END_RESET, MENDS},

    {"the rival sends a zero", FEATURE_RIVAL, ACT_NEUTRAL, RIVAL},
    {"the rival drives", FEATURE_RIVAL, ACT_DRIVE, RIVAL},
    {"the rival's zero is stale", FEATURE_RIVAL, ACT_STALE_NEUTRAL, RIVAL},
    {"the operator sends a zero", FEATURE_OPERATOR, ACT_NEUTRAL, OPERATOR},
    {"the operator drives", FEATURE_OPERATOR, ACT_DRIVE, OPERATOR},
    {"the pilot drives with a ttl", FEATURE_TTL, ACT_DRIVE_WITH_TTL, PILOT},
    {"the pilot's zero is stale", FEATURE_TTL, ACT_STALE_NEUTRAL, PILOT},
    {"pause", FEATURE_PAUSE, ACT_PAUSE, 0, true},
    {"the pause ends", FEATURE_PAUSE, ACT_PAUSE, 0, false, MENDS},

    {"the battery is at 4 %", FEATURE_BATTERY, ACT_BATTERY, 0, 4, MENDS},
    {"the battery is at 5 %", FEATURE_BATTERY, ACT_BATTERY, 0, 5, MENDS},
    {"the battery is at 7 %", FEATURE_BATTERY, ACT_BATTERY, 0, 7, MENDS},
    {"the battery is unknown", FEATURE_BATTERY, ACT_BATTERY, 0, UNKNOWN_LEVEL},
    {"the drive reports a flat battery", FEATURE_BATTERY, ACT_REPORT, CAUSE_BATTERY_CRITICAL, true},
    {"a button is pressed", FEATURE_BUTTON, ACT_REPORT, CAUSE_DEVICE_ESTOP, true},
    {"the button is let go", FEATURE_BUTTON, ACT_REPORT, CAUSE_DEVICE_ESTOP, false, MENDS},
    {"a required device is lost", FEATURE_LOSS, ACT_REPORT, CAUSE_DEVICE_LOST, true},
    {"the drive refuses its setpoint", FEATURE_REFUSALS, ACT_REFUSE_SETPOINT},
    {"the drive refuses its reset", FEATURE_REFUSALS, ACT_END_RESET, 0, true},
    {"the vehicle is pushed", FEATURE_PUSH, ACT_PUSH},
    {"the broker is lost", FEATURE_BROKER, ACT_LOSE_BROKER},
    {"the last run was killed", FEATURE_LIFE, ACT_RESTORE, CAUSE_UNCLEAN_RESTART},
    {"the shutdown begins", FEATURE_LIFE, ACT_SHUT_DOWN},

    {"the immediate rule is true", FEATURE_RULE_IMMEDIATE, ACT_RULE, RULE_IMMEDIATE, TRUTH_TRUE},
    {"the immediate rule lingers", FEATURE_RULE_IMMEDIATE, ACT_RULE, RULE_IMMEDIATE, TRUTH_LINGERS},
    {"the immediate rule is false", FEATURE_RULE_IMMEDIATE, ACT_RULE, RULE_IMMEDIATE, TRUTH_FALSE,
     MENDS},
    {"the gentle rule is true", FEATURE_RULE_GENTLE, ACT_RULE, RULE_GENTLE, TRUTH_TRUE},
    {"the gentle rule is unknown", FEATURE_RULE_GENTLE, ACT_RULE, RULE_GENTLE, TRUTH_UNKNOWN},
    {"the gentle rule is false", FEATURE_RULE_GENTLE, ACT_RULE, RULE_GENTLE, TRUTH_FALSE, MENDS},
    {"the limit rule is true", FEATURE_RULE_LIMIT, ACT_RULE, RULE_LIMIT, TRUTH_TRUE},
    {"the limit rule is unknown", FEATURE_RULE_LIMIT, ACT_RULE, RULE_LIMIT, TRUTH_UNKNOWN},
    {"the limit rule is false", FEATURE_RULE_LIMIT, ACT_RULE, RULE_LIMIT, TRUTH_FALSE, MENDS},
};

const size_t alphabet_size = COUNT_OF(alphabet);
