#include "gatewayd/commands/freshness.h"

#include <math.h>

const char *const stamp_keys[STAMP_CLOCKS] = {[STAMP_TS] = "ts", [STAMP_TICK] = "tick"};

bool freshness_read(const struct command_context *context, enum stamp_clock clock, double value,
                    struct stamp *stamp, struct answer *answer)
{
    /* The wall clock is read first, so that a stamp can only seem newer, by a moment. */
    int64_t unix_ms = clock_unix_ms();
    nanos now = clock_now();
    /*
     * A ts stands for the end of its millisecond, since a sender may answer a stop within it. A
     * tick stands for the start, since the states that follow a stop have a later one.
     */
    const struct {
        int64_t now;
        nanos now_means;
        const char *advice;
    } clocks[STAMP_CLOCKS] = {
        [STAMP_TS] = {unix_ms, now + MILLISECOND,
                      "if the clocks differ, send \"tick\" from a recent state instead"},
        [STAMP_TICK] = {context->tick_origin + now / MILLISECOND, now - now % MILLISECOND,
                        "copy it from a recent state"},
    };
    double age_ms = (double)clocks[clock].now - value;
    if (fabs(age_ms) * MILLISECOND > (double)context->config->max_age)
        return answer_refuse(answer, REFUSED_STALE,
                             "\"%s\" is %.6g ms %s, and at most %d are allowed; %s",
                             stamp_keys[clock], fabs(age_ms), age_ms > 0 ? "old" : "in the future",
                             (int)(context->config->max_age / MILLISECOND), clocks[clock].advice);
    stamp->clocks[clock] = (struct stamp_reading){
        true, value, clocks[clock].now_means - (nanos)(age_ms * MILLISECOND)};
    return true;
}

bool freshness_check(const struct command_context *context, struct command *command,
                     struct answer *answer)
{
    bool stamped = false;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++) {
        const json_t *value = json_object_get(command->payload, stamp_keys[clock]);
        if (!value)
            continue;
        stamped = true;
        if (!freshness_read(context, clock, json_number_value(value), &command->stamp, answer))
            return false;
    }
    if (!stamped && context->config->require_stamp)
        return answer_refuse(answer, REFUSED_STALE,
                             "add \"ts\" (Unix time in ms), or \"tick\" from a recent state");
    /* Limits and meanings may have changed since, and the memory of repeats is gone. */
    if (stamp_time(&command->stamp, clock_now()) < vehicle_reloaded_at(context->vehicle))
        return answer_refuse(answer, REFUSED_STALE,
                             "it was sent before the configuration was reloaded; send it again");
    return true;
}
