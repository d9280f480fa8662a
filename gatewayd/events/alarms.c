#include "gatewayd/events/alarms.h"

#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"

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
    memcpy(to->reports_estop, from->reports_estop, sizeof to->reports_estop);
    to->version = from->version;
    to->latch_version = from->latch_version;
}

/* A device that stays lost may go from "not read yet" to a reason that someone can act on. */
static void refresh_loss(struct alarms *alarms, const struct monitor *monitor)
{
    struct alarm *alarm = &alarms->causes[CAUSE_DEVICE_LOST];
    if (!monitor->findings[CAUSE_DEVICE_LOST].device)
        return;
    /* A latch goes on saying why it was raised. */
    if (!alarm->active || alarm->latched)
        return;
    struct alarm fresh = *alarm;
    alarm_format_loss(&fresh, monitor);
    if (strcmp(fresh.message, alarm->message) != 0) {
        *alarm = fresh;
        alarms->version++;
    }
}

/* They are saved with the latch, so that a restart does not end a silent device's report. */
static void refresh_reports(struct alarms *alarms, const struct monitor *monitor)
{
    if (alarms->reports_version == monitor->reports_version)
        return;
    alarms->reports_version = monitor->reports_version;
    for (size_t i = 0; i < monitor->reporter_count; i++) {
        const struct device *device = monitor->reporters[i];
        alarms->reports_estop[device->index] =
            monitor_has_report(monitor, device, CAUSE_DEVICE_ESTOP);
    }
    alarms->version++;
    alarms->latch_version++;
}

static void add_event(const struct alarm *alarm, const struct config *config, int cause,
                      struct events *events)
{
    struct event event = {
        .type = alarm->active ? EVENT_RAISED : EVENT_CLEARED,
        .subject = config_cause_name(config, cause),
        .code = cause_code(cause),
        .blocks_motion = policy_blocks(&config->policy, cause),
        .latched = alarm->latched,
    };
    events_add(events, &event, alarm->source, "%s", alarm->message);
}

void alarms_update(struct alarms *alarms, const struct supervisor *supervisor,
                   const struct monitor *monitor, struct alarm_context context,
                   struct events *events)
{
    for (int cause = 0; cause < alarms->count; cause++) {
        struct alarm *alarm = &alarms->causes[cause];
        struct cause_state state = supervisor->causes.of[cause];
        if (state.active == alarm->active && state.latched == alarm->latched)
            continue;
        alarms->version++;
        bool is_saved = cause_can_resume(cause) && policy_blocks(supervisor->policy, cause);
        if (state.latched != alarm->latched || is_saved)
            alarms->latch_version++;
        alarm->active = state.active;
        alarm->latched = state.latched;
        if (state.active)
            alarm_format_cause(alarm, monitor, cause, context);
        add_event(alarm, monitor->config, cause, events);
    }
    refresh_loss(alarms, monitor);
    refresh_reports(alarms, monitor);
}
