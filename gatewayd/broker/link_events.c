#include "gatewayd/broker/link_events.h"

#include <string.h>

#include "platform/connector.h"
#include "platform/text.h"

void herald_init(struct herald *herald, struct events *events, const char *link,
                 const struct mqtt_settings *settings)
{
    *herald = (struct herald){.events = events, .link = link};
    connector_name(herald->name, sizeof herald->name, settings->host, settings->port);
}

void herald_up(struct herald *herald, const char *protocol, const struct tls_settings *tls)
{
    struct event event = {.type = EVENT_LINK, .subject = herald->link, .ok = true};
    if (herald->events)
        events_add(herald->events, &event, herald->name, "is up: MQTT %s%s%s", protocol,
                   tls->enabled ? " over TLS" : "",
                   tls->unverified ? ", with no check of who the broker is" : "");
    herald->problem[0] = '\0';
}

void herald_down(struct herald *herald, const char *problem, bool needs_person)
{
    if (herald->problem[0] && (!needs_person || strcmp(herald->problem, problem) == 0))
        return;
    struct event event = {.type = EVENT_LINK, .subject = herald->link};
    if (herald->events)
        events_add(herald->events, &event, herald->name, "is down: %s", problem);
    text_copy(herald->problem, sizeof herald->problem, problem);
}
