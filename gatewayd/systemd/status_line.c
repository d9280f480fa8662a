#include "gatewayd/systemd/status_line.h"

#include <string.h>

#include "platform/text.h"

void status_line_init(struct status_line *line, const struct config *config,
                      struct vehicle *vehicle)
{
    *line = (struct status_line){.config = config, .vehicle = vehicle, .broker = "is connecting"};
    alarms_init(&line->snapshot.alarms, &config->policy);
}

void status_line_free(struct status_line *line)
{
    alarms_free(&line->snapshot.alarms);
}

static void follow_broker(struct status_line *line)
{
    struct event event;
    while (events_after(vehicle_events(line->vehicle), line->last_event, &event)) {
        line->last_event = event.seq;
        if (event.type == EVENT_LINK && strcmp(event.subject, "broker") == 0)
            text_copy(line->broker, sizeof line->broker, event.ok ? "is up" : event.message);
    }
}

/* Causes are listed the gravest first, but a rule that stops is graver than a warning. */
static int gravest_cause(const struct status_line *line)
{
    const struct alarms *alarms = &line->snapshot.alarms;
    int warning = NO_CAUSE;
    for (int cause = 0; cause < alarms->count; cause++) {
        if (!alarms->causes[cause].active)
            continue;
        if (policy_blocks(&line->config->policy, cause))
            return cause;
        if (warning == NO_CAUSE)
            warning = cause;
    }
    return warning;
}

void status_line_format(struct status_line *line, char out[STATUS_LINE_SIZE])
{
    const struct config *config = line->config;
    vehicle_snapshot(line->vehicle, &line->snapshot);
    follow_broker(line);
    size_t online = 0;
    for (size_t i = 0; i < config->device_count; i++)
        online += vehicle_is_online(line->vehicle, &config->devices[i]);

    char reason[MESSAGE_SIZE] = "";
    int cause = gravest_cause(line);
    if (cause != NO_CAUSE)
        text_format(reason, sizeof reason, " (%s: %.160s)", config_cause_name(config, cause),
                    line->snapshot.alarms.causes[cause].message);
    char unescaped[STATUS_LINE_SIZE];
    text_format(unescaped, sizeof unescaped, "%s is %s%s; %zu of %zu devices online; broker %s",
                config->vehicle_id, status_name(line->snapshot.status), reason, online,
                config->device_count, line->broker);
    text_escape(out, STATUS_LINE_SIZE, unescaped);
}
