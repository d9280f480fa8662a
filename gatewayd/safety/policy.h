/* What each cause does, and how fast the vehicle may go. Constant while the daemon runs. */
#pragma once

#include <stddef.h>

#include "platform/clock.h"
#include "schema/model/cause.h"
#include "schema/model/order.h"

#define RULES_MAX 64
#define CAUSES_MAX (CAUSE_FIRST_RULE + RULES_MAX)
#define NO_CAUSE (-1)

enum reaction {
    REACT_WARN,
    REACT_LIMIT,
    REACT_GENTLE,
    REACT_IMMEDIATE
};
enum latching {
    LATCH_NEVER,
    LATCH_IF_DRIVING,
    LATCH_ALWAYS
};

struct response {
    enum reaction reaction;
    enum latching latching;
    bool all_devices; /* or only the drive */
};

struct rule_policy {
    struct response response;
    nanos delay;
    struct velocity limit; /* infinite where there is none */
};

struct policy {
    bool has_drive;
    bool has_battery;
    nanos watchdog;
    nanos stop_timeout;
    nanos priority_hold;
    nanos longest_setup; /* by its waits; it may be part of a reset */
    struct geometry geometry;
    struct velocity limit;
    double max_wheel_rpm;
    double rest_rpm;
    double overspeed_percent; /* infinite for off */
    double max_pwm; /* in percent. Only a drive that takes PWM has it, and then no speed limits */
    struct acceleration acceleration;
    nanos battery_debounce;
    double battery_critical;
    double battery_low;
    double battery_hysteresis;
    struct rule_policy rules[RULES_MAX];
    int rule_count;
};

/* Ends in NULL. */
extern const char *const reaction_names[];

int policy_cause_count(const struct policy *policy);
struct response policy_response(const struct policy *policy, int cause);
bool policy_blocks(const struct policy *policy, int cause);

/* Whether a speed may be asked for at all. */
bool policy_allows_velocity(const struct policy *policy, struct velocity velocity);
bool policy_allows_wheels(const struct policy *policy, struct wheels wheels);

bool policy_allows_pwm(const struct policy *policy, struct wheels percent);
/* Scales `wheels` down to `limit` and the wheel range, keeping the curvature. True if it had to. */
bool policy_restrain(const struct policy *policy, struct velocity limit, struct wheels *wheels);

/* Whether wheels are too far past `limit` or their range. Never for a speed that is not known. */
bool policy_is_overspeed(const struct policy *policy, struct velocity limit,
                         struct wheels measured);
