/* The connection to the broker: kept up, and bounded in memory. For one thread only. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/mqtt/backlog.h"
#include "gatewayd/mqtt/return_address.h"
#include "gatewayd/vehicle/events.h"
#include "platform/wakeup.h"

struct inbound {
    const char *verb;
    const char *payload;
    size_t size;
    bool retained;
    struct return_address return_address; /* the listener's to free */
};

/* Topics are under the root of the settings. */
struct broker_listener {
    const char *link;     /* what events call this connection */
    const char *inbox;    /* what precedes a verb in its topic */
    const char *verbs[2]; /* to subscribe to; "+" for all */
    const char *will_topic;
    char *(*will)(void *context); /* the broker frees it */

    /* Each time commands can be heard again, and each time a connection or an attempt ends. */
    void (*connected)(void *context);
    void (*lost)(void *context);    /* or NULL */
    void (*stirred)(void *context); /* before reading what ends a silence; or NULL */
    void (*received)(void *context, struct inbound *inbound);
    void *context;
};

struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener, struct events *events);

/* Says goodbye if all was delivered; otherwise the last will speaks for us. */
void broker_destroy(struct broker *broker);

/* Waits for the broker, `wakeup` or `deadline`, and then does what the connection needs. */
void broker_run(struct broker *broker, const struct wakeup *wakeup, nanos deadline);

/* Connected, with nothing waiting for the socket. What is sent often is sent only then. */
bool broker_is_ready(struct broker *broker);
bool broker_is_up(const struct broker *broker);

/* Messages at QoS 1 that the broker has yet to acknowledge. */
size_t broker_unacknowledged(const struct broker *broker);

/* The `tag` of the newest message that had one and was acknowledged. */
uint64_t broker_acknowledged_tag(const struct broker *broker);

struct outbound {
    const char *topic; /* under the vehicle's root */
    const char *text;
    int qos;
    bool retain;
    enum rank rank;
    uint64_t tag;
    const struct return_address *return_address;
};

/* False if it was dropped: there is no connection, or too much is unacknowledged. */
bool broker_publish(struct broker *broker, struct outbound outbound);
