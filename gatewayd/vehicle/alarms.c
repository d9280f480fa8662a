#include "gatewayd/vehicle/alarms.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/text.h"

void alarms_init(struct alarms *alarms, const struct policy *policy)
{
    int count = policy_cause_count(policy);
    *alarms =
        (struct alarms){.causes = memory_new((size_t)count, sizeof(struct alarm)), .count = count};
}

void alarms_free(struct alarms *alarms)
{
    free(alarms->causes);
}

void alarms_copy(struct alarms *to, const struct alarms *from)
{
    if (to->version == from->version)
        return;
    memcpy(to->causes, from->causes, (size_t)from->count * sizeof(struct alarm));
    to->version = from->version;
    to->latch_version = from->latch_version;
}

static void __attribute__((format(printf, 3, 4)))
word(struct alarm *alarm, const char *source, const char *format, ...)
{
    text_copy(alarm->source, sizeof alarm->source, source ? source : "");
    va_list arguments;
    va_start(arguments, format);
    text_vformat(alarm->message, sizeof alarm->message, format, arguments);
    va_end(arguments);
}

/* Says which condition fails, and returns true, once one is known to. */
static bool word_identity(struct alarm *alarm, const struct image *image)
{
    struct conditions identity = image->device->profile->identity;
    for (size_t i = 0; i < identity.count && !image->identified; i++) {
        const struct condition *condition = &identity.items[i];
        struct value value;
        if (image_read(image, condition->point, 0, &value) != QUALITY_GOOD ||
            condition_holds(condition, &value))
            continue;
        char expected[160];
        char found[64];
        condition_format(condition, expected, sizeof expected);
        value_format(&value, found, sizeof found);
        word(alarm, image->device->name,
             "%s fails the identity check of profile %s, that %s: it is %s", image->device->name,
             image->device->profile_name, expected, found);
        return true;
    }
    return false;
}

static void word_loss(struct alarm *alarm, const struct monitor *monitor)
{
    const struct finding *finding = &monitor->findings[CAUSE_DEVICE_LOST];
    const char *name = finding->device->name;
    const struct monitored *device = &monitor->devices[finding->device->index];
    const char *reason = finding->device->profile->roles.setup.message;
    if (word_identity(alarm, &device->image))
        return;
    if (!device->image.online && device->problem[0])
        word(alarm, name, "%s is offline: %s", name, device->problem);
    else if (finding->quality == QUALITY_UNREAD || !device->image.online)
        word(alarm, name, "%s has not been read yet", name);
    else if (!device->image.identified)
        word(alarm, name, "%s has not passed the identity check of its profile", name);
    else if (device->progress.needs_setup)
        word(alarm, name, "%s needs its set-up%s%s", name, reason ? ": " : "",
             reason ? reason : "");
    else if (finding->quality == QUALITY_GOOD)
        word(alarm, name, "%s has not acknowledged %s", name,
             finding->device->profile->roles.setup.writes.count ? "a stop or its set-up"
                                                                : "a stop");
    else
        word(alarm, name, "%s.%s is unknown: %s", name, finding->point->name,
             quality_name(finding->quality));
}

static void word_report(struct alarm *alarm, const struct monitor *monitor, int cause)
{
    const struct finding *finding = &monitor->findings[cause];
    const struct point *point = finding->fault->when.items[0].point;
    const char *name = finding->device->name;
    struct value value;
    char text[64] = "unknown";
    if (image_read(&monitor->devices[finding->device->index].image, point, 0, &value) ==
        QUALITY_GOOD)
        value_format(&value, text, sizeof text);
    if (finding->fault->message)
        word(alarm, name, "%s: %s (%s is %s)", name, finding->fault->message, point->name, text);
    else
        word(alarm, name, "%s reports %s (%s is %s)", name,
             cause == CAUSE_DEVICE_ESTOP ? "an e-stop that the gateway did not send"
                                         : cause_name(cause),
             point->name, text);
}

static void word_rule(struct alarm *alarm, const struct monitor *monitor, int index)
{
    const struct rule *rule = &monitor->config->rules[index];
    const char *name = rule->device->name;
    char condition[160];
    condition_format(&rule->condition, condition, sizeof condition);
    if (monitor->readings.rules[index] == TRUTH_UNKNOWN)
        word(alarm, name, "%s.%s is unknown", name, rule->condition.point->name);
    else if (rule->message)
        word(alarm, name, "%s", rule->message);
    else
        word(alarm, name, "%s.%s", name, condition);
}

static void word_battery(struct alarm *alarm, const struct config *config, double threshold)
{
    word(alarm, config->battery ? config->battery->name : OWN_SOURCE,
         "the battery fell below %g %%; charge it to %g %%", threshold,
         threshold + config->policy.battery_hysteresis);
}

static void word_own_cause(struct alarm *alarm, const struct config *config, int cause,
                           struct occasion occasion)
{
    const struct policy *policy = &config->policy;
    const char *drive = config->drive ? config->drive->name : OWN_SOURCE;
    switch (cause) {
    case CAUSE_ESTOP:
        word(alarm, occasion.sender, "emergency stop");
        break;
    case CAUSE_COMM_TIMEOUT:
        word(alarm, occasion.driver, "no drive command came for %d ms while driving",
             (int)(policy->watchdog / MILLISECOND));
        break;
    case CAUSE_BATTERY_CRITICAL:
        word_battery(alarm, config, policy->battery_critical);
        break;
    case CAUSE_BATTERY_LOW:
        word_battery(alarm, config, policy->battery_low);
        break;
    case CAUSE_DEVICE_FAULT:
        word(alarm, drive, "%s refused a setpoint, or did not acknowledge it", drive);
        break;
    case CAUSE_STOP_UNCONFIRMED:
        word(alarm, drive, "the wheels were not seen at rest within %d ms of a stop",
             (int)(policy->stop_timeout / MILLISECOND));
        break;
    case CAUSE_PAUSED:
        word(alarm, occasion.sender, "paused by the fleet manager");
        break;
    case CAUSE_BROKER_LOST:
        word(alarm, OWN_SOURCE, "the connection to the broker was lost while driving");
        break;
    default:
        word(alarm, OWN_SOURCE, "a required device has not been read yet");
    }
}

static void word_cause(struct alarm *alarm, const struct monitor *monitor, int cause,
                       struct occasion occasion)
{
    if (cause >= CAUSE_FIRST_RULE)
        word_rule(alarm, monitor, cause - CAUSE_FIRST_RULE);
    else if (!monitor->findings[cause].device)
        word_own_cause(alarm, monitor->config, cause, occasion);
    else if (cause == CAUSE_DEVICE_LOST)
        word_loss(alarm, monitor);
    else
        word_report(alarm, monitor, cause);
}

/* A device that stays lost may go from "not read yet" to a reason that someone can act on. */
static void refresh_loss(struct alarms *alarms, const struct monitor *monitor)
{
    struct alarm *alarm = &alarms->causes[CAUSE_DEVICE_LOST];
    if (!alarm->active || !monitor->findings[CAUSE_DEVICE_LOST].device || alarm->latched)
        return;
    struct alarm fresh = *alarm;
    word_loss(&fresh, monitor);
    if (strcmp(fresh.message, alarm->message) != 0) {
        *alarm = fresh;
        alarms->version++;
    }
}

static void announce(const struct alarm *alarm, const struct config *config, int cause,
                     const char *source, struct events *events)
{
    struct event event = {
        .type = alarm->active ? EVENT_RAISED : EVENT_CLEARED,
        .subject = config_cause_name(config, cause),
        .code = cause_code(cause),
        .blocks_motion = policy_blocks(&config->policy, cause),
        .latched = alarm->latched,
    };
    events_add(events, &event, source, "%s", alarm->message);
}

void alarms_update(struct alarms *alarms, const struct supervisor *supervisor,
                   const struct monitor *monitor, struct occasion occasion, struct events *events)
{
    for (int cause = 0; cause < alarms->count; cause++) {
        struct alarm *alarm = &alarms->causes[cause];
        struct cause_state state = supervisor->causes[cause];
        if (state.active == alarm->active && state.latched == alarm->latched)
            continue;
        alarms->version++;
        alarms->latch_version += state.latched != alarm->latched;
        alarm->active = state.active;
        alarm->latched = state.latched;
        if (state.latched && occasion.message)
            word(alarm, occasion.sender, "%s", occasion.message);
        else if (state.active)
            word_cause(alarm, monitor, cause, occasion);
        announce(alarm, monitor->config, cause, alarm->source, events);
    }
    refresh_loss(alarms, monitor);
}

static void explain_refusal(const struct config *config, enum refusal refusal,
                            struct answer *answer)
{
    const struct policy *policy = &config->policy;
    if (refusal == REFUSED_FORBIDDEN && policy->max_pwm > 0)
        answer_refuse(answer, refusal,
                      "this drive is set to PWM; give \"left_pwm\" and \"right_pwm\"");
    else if (refusal == REFUSED_FORBIDDEN && policy->has_drive)
        answer_refuse(answer, refusal, "this drive is not set to PWM; give a speed");
    else if (refusal == REFUSED_OUT_OF_RANGE && policy->max_pwm > 0)
        answer_refuse(answer, refusal, "stay within max_pwm, %g %%", policy->max_pwm);
    else if (refusal == REFUSED_FORBIDDEN)
        answer_refuse(answer, refusal,
                      "this vehicle has no drive; set vehicle.drive in its configuration");
    else if (refusal == REFUSED_OUT_OF_RANGE)
        answer_refuse(answer, refusal, "stay within %.4g m/s, %.4g rad/s and %g rpm at a wheel",
                      policy->limit.linear, policy->limit.angular, policy->max_wheel_rpm);
    else if (refusal == REFUSED_BUSY)
        answer_refuse(answer, refusal,
                      "another source is driving, or holds the vehicle by its priority; wait until "
                      "it stops, then send a zero drive");
    else if (refusal == REFUSED_NEEDS_NEUTRAL)
        answer_refuse(answer, refusal, "send a zero drive first");
    else
        answer_refuse(answer, refusal,
                      "the gateway is shutting down or releasing a stop; try again");
}

void alarms_explain(const struct alarms *alarms, const struct config *config,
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

void alarms_explain_reset(const struct alarms *alarms, const struct monitor *monitor,
                          struct verdict verdict, struct answer *answer)
{
    enum refusal refusal = verdict.refusal;
    struct alarm obstacle = alarms->causes[verdict.cause == NO_CAUSE ? 0 : verdict.cause];
    /* The latch tells why it was raised; what stands in the way now may be something else. */
    if (verdict.cause == CAUSE_DEVICE_LOST && monitor->findings[CAUSE_DEVICE_LOST].device)
        word_loss(&obstacle, monitor);
    if (verdict.cause != NO_CAUSE)
        answer_refuse(answer, refusal, "%s still stands (%s); reset again once it is gone",
                      config_cause_name(monitor->config, verdict.cause), obstacle.message);
    else if (refusal == REFUSED_STALE)
        answer_refuse(
            answer, refusal,
            "the reset is stamped before the newest latch; look at the state and send it again");
    else if (refusal == REFUSED_BUSY)
        answer_refuse(answer, refusal, "a reset or the shutdown is in progress; wait for it");
    else if (refusal == REFUSED_TIMEOUT)
        answer_refuse(answer, refusal, "a device did not confirm in time; every latch stays");
    else if (refusal != ACCEPTED)
        answer_refuse(answer, refusal,
                      "a required or e-stopped device did not take the reset; every latch stays");
}
