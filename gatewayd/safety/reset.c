#include "gatewayd/safety/reset.h"

#define CLEARING_TIMEOUT (3 * SECOND)

void reset_begin(struct reset *reset, const struct policy *policy, nanos now)
{
    reset->phase = RESET_WAITING;
    reset->deadline = now + policy->stop_timeout + SECOND;
}

void reset_abort(struct reset *reset, struct verdict verdict)
{
    reset->phase = RESET_NONE;
    reset->verdict = verdict;
}

static enum reset_step fail(struct reset *reset, struct verdict verdict)
{
    reset_abort(reset, verdict);
    return RESET_STEP_FAILED;
}

static bool is_reported_by_devices(int cause)
{
    return cause < CAUSE_FIRST_RULE && cause_is_reportable(cause);
}

/* The cause for which the reset cannot succeed, or NO_CAUSE. */
static int find_obstacle(const struct causes *causes, const struct readings *readings,
                         bool devices_cleared)
{
    for (int cause = 0; cause < CAUSE_FIRST_RULE; cause++)
        if (readings->blocks_reset[cause])
            return cause;
    for (int cause = 0; cause < policy_cause_count(causes->policy); cause++) {
        if (!causes->of[cause].present)
            continue;
        /* It may be only the device's memory of a fault, until the reset has cleared that. */
        if (is_reported_by_devices(cause) && !devices_cleared)
            continue;
        if (causes->of[cause].latched || cause == CAUSE_DEVICE_LOST)
            return cause;
    }
    /* No reset could clear what a silent device reported, so nothing is released for it. */
    for (int cause = 0; cause < CAUSE_FIRST_RULE; cause++)
        if (causes->of[cause].latched && readings->unheard[cause])
            return cause;
    return NO_CAUSE;
}

enum reset_step reset_advance(struct reset *reset, const struct causes *causes,
                              const struct readings *readings, bool all_rest, nanos now)
{
    if (reset->phase == RESET_NONE)
        return RESET_STEP_NONE;

    bool devices_ended = reset->phase == RESET_RUNNING && readings->reset_ended;
    bool devices_cleared = devices_ended && !readings->reset_failed;
    int obstacle = find_obstacle(causes, readings, devices_cleared);
    if (obstacle != NO_CAUSE)
        return fail(reset, verdict_blocked_by(obstacle));
    if (devices_cleared) {
        reset->phase = RESET_NONE;
        reset->verdict = verdict_of(ACCEPTED);
        return RESET_STEP_SUCCEEDED;
    }
    if (devices_ended)
        return fail(reset, verdict_of(REFUSED_DEVICE_ERROR));
    if (now >= reset->deadline)
        return fail(reset, verdict_of(REFUSED_TIMEOUT));
    if (reset->phase == RESET_WAITING && all_rest) {
        reset->phase = RESET_RUNNING;
        reset->deadline = now + CLEARING_TIMEOUT + causes->policy->longest_setup;
        return RESET_STEP_CLEAR_DEVICES;
    }
    return RESET_STEP_NONE;
}
