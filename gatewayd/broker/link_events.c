#include "gatewayd/broker/link_events.h"

#include <string.h>

#include "platform/connector.h"
#include "platform/text.h"

void link_events_init(struct link_events *link_events, struct events *events, const char *link,
                      const struct mqtt_settings *settings)
{
    *link_events = (struct link_events){.events = events, .link = link};
    connector_name(link_events->name, sizeof link_events->name, settings->host, settings->port);
}

void link_events_up(struct link_events *link_events, const char *protocol,
                    const struct tls_settings *tls)
{
    struct event event = {.type = EVENT_LINK, .subject = link_events->link, .ok = true};
    if (link_events->events)
        events_add(link_events->events, &event, link_events->name, "is up: MQTT %s%s%s", protocol,
                   tls->enabled ? " over TLS" : "",
                   tls->unverified ? ", with no check of who the broker is" : "");
    link_events->problem[0] = '\0';
}

void link_events_down(struct link_events *link_events, const char *problem, bool needs_person)
{
    bool outage_is_told = link_events->problem[0] != '\0';
    bool is_news = needs_person && strcmp(link_events->problem, problem) != 0;
    if (outage_is_told && !is_news)
        return;
    struct event event = {.type = EVENT_LINK, .subject = link_events->link};
    if (link_events->events)
        events_add(link_events->events, &event, link_events->name, "is down: %s", problem);
    text_copy(link_events->problem, sizeof link_events->problem, problem);
}
