#include "gatewayd/events/verdict_format.h"

static void explain_refusal(const struct config *config, enum refusal refusal,
                            struct answer *answer)
{
    const struct policy *policy = &config->policy;
    if (refusal == REFUSED_FORBIDDEN && policy->chassis.max_pwm > 0)
        answer_refuse(answer, refusal,
                      "this drive is set to PWM; give \"left_pwm\" and \"right_pwm\"");
    else if (refusal == REFUSED_FORBIDDEN && policy->has_drive)
        answer_refuse(answer, refusal, "this drive is not set to PWM; give a speed");
    else if (refusal == REFUSED_OUT_OF_RANGE && policy->chassis.max_pwm > 0)
        answer_refuse(answer, refusal, "stay within max_pwm, %g %%", policy->chassis.max_pwm);
    else if (refusal == REFUSED_FORBIDDEN)
        answer_refuse(answer, refusal,
                      "this vehicle has no drive; set vehicle.drive in its configuration");
    else if (refusal == REFUSED_OUT_OF_RANGE)
        answer_refuse(answer, refusal, "stay within %.4g m/s, %.4g rad/s and %g rpm at a wheel",
                      policy->limit.linear, policy->limit.angular, policy->chassis.max_rpm);
    else if (refusal == REFUSED_BUSY)
        answer_refuse(answer, refusal, "the vehicle is driving, and blockingType is not NONE");
    else if (refusal == REFUSED_STALE)
        answer_refuse(answer, refusal,
                      "it was stamped before the latest stop, or while motion was blocked; look at "
                      "the state, and send it again with a new stamp");
    else if (refusal == REFUSED_NEEDS_NEUTRAL)
        answer_refuse(answer, refusal, "send a zero drive first");
    else
        answer_refuse(answer, refusal,
                      "the gateway is shutting down or releasing a stop; try again");
}

void verdict_format_motion(const struct alarms *alarms, const struct config *config,
                           struct verdict verdict, struct answer *answer)
{
    answer->limited = verdict.limited;
    if (verdict.refusal == ACCEPTED)
        return;
    if (verdict.cause == NO_CAUSE) {
        explain_refusal(config, verdict.refusal, answer);
        return;
    }
    const struct alarm *alarm = &alarms->causes[verdict.cause];
    if (verdict.refusal == REFUSED_FORBIDDEN) {
        answer_refuse(answer, verdict.refusal,
                      "%s limits the speed (%s), which a PWM cannot keep to",
                      config_cause_name(config, verdict.cause), alarm->message);
        return;
    }
    answer_refuse(answer, verdict.refusal, "%s: %s; %s", config_cause_name(config, verdict.cause),
                  alarm->message,
                  alarm->latched ? "send reset once it is safe"
                                 : "motion is blocked until that ends");
}

void verdict_format_drive(const struct alarms *alarms, const struct config *config,
                          const struct supervisor *supervisor, const struct drive_request *request,
                          struct verdict verdict, struct answer *answer)
{
    if (verdict.refusal == REFUSED_STALE && request->overtaken)
        answer_refuse(answer, REFUSED_STALE,
                      "a drive of this source with a newer stamp has already arrived");
    else if (verdict.refusal == REFUSED_BUSY && supervisor->blocking_jobs > 0)
        answer_refuse(answer, REFUSED_BUSY,
                      "an action of the fleet manager forbids driving; wait until it ends, then "
                      "send a zero drive");
    else if (verdict.refusal == REFUSED_BUSY)
        answer_refuse(answer, REFUSED_BUSY,
                      "another source is driving, or holds the vehicle by its priority; wait until "
                      "it stops, then send a zero drive");
    else
        verdict_format_motion(alarms, config, verdict, answer);
}

static const struct device *find_defiant(const struct monitor *monitor)
{
    for (size_t i = 0; i < monitor->config->device_count; i++)
        if (monitor->devices[i].progress.rest_unconfirmed)
            return &monitor->config->devices[i];
    return NULL;
}

void verdict_format_reset(const struct alarms *alarms, const struct monitor *monitor,
                          struct verdict verdict, struct answer *answer)
{
    enum refusal refusal = verdict.refusal;
    const struct device *defiant = find_defiant(monitor);
    struct alarm obstacle = alarms->causes[verdict.cause == NO_CAUSE ? 0 : verdict.cause];
    /* The latch tells why it was raised; what stands in the way now may be something else. */
    if (verdict.cause == CAUSE_DEVICE_LOST && monitor->findings[CAUSE_DEVICE_LOST].device)
        alarm_format_loss(&obstacle, monitor);
    bool is_built_in = verdict.cause != NO_CAUSE && verdict.cause < CAUSE_FIRST_RULE;
    if (is_built_in && monitor->unheard[verdict.cause])
        answer_refuse(
            answer, refusal,
            "%s still stands: %s reported it, and cannot be read now. Reset once it "
            "answers; if it is gone for good, remove it from the configuration and reload",
            cause_name(verdict.cause), monitor->unheard[verdict.cause]->name);
    else if (verdict.cause != NO_CAUSE)
        answer_refuse(answer, refusal, "%s still stands (%s); reset again once it is gone",
                      config_cause_name(monitor->config, verdict.cause), obstacle.message);
    else if (refusal == REFUSED_STALE)
        answer_refuse(
            answer, refusal,
            "the reset is stamped before the newest latch; look at the state and send it again");
    else if (refusal == REFUSED_BUSY)
        answer_refuse(answer, refusal, "a reset or the shutdown is in progress; wait for it");
    else if (refusal == REFUSED_TIMEOUT && defiant &&
             !monitor->devices[defiant->index].image.online)
        answer_refuse(
            answer, refusal,
            "%s may be moving, and does not answer its stop. Reset once it does; if it is "
            "gone for good, remove it from the configuration and reload",
            defiant->name);
    else if (refusal == REFUSED_TIMEOUT && defiant)
        answer_refuse(answer, refusal, "%s has not come to rest, or moves again; every latch stays",
                      defiant->name);
    else if (refusal == REFUSED_TIMEOUT)
        answer_refuse(answer, refusal, "a device did not confirm in time; every latch stays");
    else if (refusal != ACCEPTED)
        answer_refuse(answer, refusal,
                      "a required or e-stopped device did not take the reset; every latch stays");
}
