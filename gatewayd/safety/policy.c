#include "gatewayd/safety/policy.h"

#include <math.h>

/* A speed that is exactly at a limit must survive conversion between its two forms. */
#define TOLERANCE (1 + 1e-9)

const char *const reaction_names[] = {"warn", "limit", "gentle", "immediate", NULL};

static const struct response responses[CAUSE_FIRST_RULE] = {
    [CAUSE_ESTOP] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_DEVICE_ESTOP] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_BATTERY_CRITICAL] = {REACT_GENTLE, LATCH_NEVER, false},
    [CAUSE_MOTOR_OVERLOAD] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_SENSOR_FAULT] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_MOTOR_STALL] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_DEVICE_FAULT] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_DEVICE_LOST] = {REACT_IMMEDIATE, LATCH_IF_DRIVING, true},
    [CAUSE_OVERSPEED] = {REACT_IMMEDIATE, LATCH_ALWAYS, true},
    [CAUSE_STOP_UNCONFIRMED] = {REACT_IMMEDIATE, LATCH_ALWAYS, false},
    [CAUSE_COMM_TIMEOUT] = {REACT_GENTLE, LATCH_ALWAYS, false},
    [CAUSE_BROKER_LOST] = {REACT_GENTLE, LATCH_ALWAYS, false},
    [CAUSE_UNCLEAN_RESTART] = {REACT_GENTLE, LATCH_ALWAYS, true},
    [CAUSE_PAUSED] = {REACT_GENTLE, LATCH_NEVER, true},
    [CAUSE_BATTERY_LOW] = {REACT_WARN, LATCH_NEVER, false},
    [CAUSE_LATCH_UNSAVED] = {REACT_WARN, LATCH_NEVER, false},
};

int policy_cause_count(const struct policy *policy)
{
    return CAUSE_FIRST_RULE + policy->rule_count;
}

struct response policy_response(const struct policy *policy, int cause)
{
    return cause < CAUSE_FIRST_RULE ? responses[cause]
                                    : policy->rules[cause - CAUSE_FIRST_RULE].response;
}

bool policy_blocks(const struct policy *policy, int cause)
{
    return policy_response(policy, cause).reaction >= REACT_GENTLE;
}

bool policy_allows_velocity(const struct policy *policy, struct velocity velocity)
{
    return fabs(velocity.linear) <= policy->limit.linear * TOLERANCE &&
           fabs(velocity.angular) <= policy->limit.angular * TOLERANCE;
}

bool policy_allows_wheels(const struct policy *policy, struct wheels wheels)
{
    return fabs(wheels.left_rpm) <= policy->max_wheel_rpm * TOLERANCE &&
           fabs(wheels.right_rpm) <= policy->max_wheel_rpm * TOLERANCE &&
           policy_allows_velocity(policy, geometry_velocity(&policy->geometry, wheels));
}

bool policy_allows_pwm(const struct policy *policy, struct wheels percent)
{
    return fabs(percent.left_rpm) <= policy->max_pwm && fabs(percent.right_rpm) <= policy->max_pwm;
}

bool policy_restrain(const struct policy *policy, struct velocity limit, struct wheels *wheels)
{
    struct velocity velocity = geometry_velocity(&policy->geometry, *wheels);
    double excess = fmax(fabs(wheels->left_rpm), fabs(wheels->right_rpm)) / policy->max_wheel_rpm;
    excess = fmax(excess, fabs(velocity.linear) / limit.linear);
    excess = fmax(excess, fabs(velocity.angular) / limit.angular);
    if (excess <= TOLERANCE)
        return false;
    wheels->left_rpm /= excess;
    wheels->right_rpm /= excess;
    return true;
}

bool policy_is_overspeed(const struct policy *policy, struct velocity limit, struct wheels measured)
{
    double margin = (1 + policy->overspeed_percent / 100) * TOLERANCE;
    struct velocity velocity = geometry_velocity(&policy->geometry, measured);
    /* What counts as rest is noise, however low a limit is. */
    double rest = policy->rest_rpm;
    struct velocity noise = {
        geometry_velocity(&policy->geometry, (struct wheels){rest, rest}).linear,
        geometry_velocity(&policy->geometry, (struct wheels){-rest, rest}).angular};

    if (fabs(velocity.linear) > limit.linear * margin && fabs(velocity.linear) > noise.linear)
        return true;
    if (fabs(velocity.angular) > limit.angular * margin && fabs(velocity.angular) > noise.angular)
        return true;
    return fmax(fabs(measured.left_rpm), fabs(measured.right_rpm)) > policy->max_wheel_rpm * margin;
}
