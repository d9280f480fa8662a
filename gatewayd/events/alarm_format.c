#include "gatewayd/events/alarm_format.h"

#include "platform/text.h"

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

static bool shows_need_of_setup(const struct monitored *device)
{
    struct conditions when = device->image.device->profile->roles.setup.when;
    return !device->progress.ready && when.count > 0 && image_satisfies(&device->image, when, 0);
}

void alarm_format_loss(struct alarm *alarm, const struct monitor *monitor)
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
    else if (shows_need_of_setup(device))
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

static void word_overspeed(struct alarm *alarm, const struct monitor *monitor)
{
    const struct config *config = monitor->config;
    struct twist measured = monitor->readings.measured.twist;
    word(alarm, config->drive->name,
         "the wheels reached %.2f m/s and %.2f rad/s, more than %g %% past the limit in force",
         measured.linear, measured.angular, config->policy.overspeed_percent);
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

void alarm_format_cause(struct alarm *alarm, const struct monitor *monitor, int cause,
                        struct occasion occasion)
{
    if (occasion.message && cause == occasion.cause)
        word(alarm, occasion.sender, "%s", occasion.message);
    else if (cause >= CAUSE_FIRST_RULE)
        word_rule(alarm, monitor, cause - CAUSE_FIRST_RULE);
    else if (cause == CAUSE_OVERSPEED)
        word_overspeed(alarm, monitor);
    else if (!monitor->findings[cause].device)
        word_own_cause(alarm, monitor->config, cause, occasion);
    else if (cause == CAUSE_DEVICE_LOST)
        alarm_format_loss(alarm, monitor);
    else
        word_report(alarm, monitor, cause);
}
