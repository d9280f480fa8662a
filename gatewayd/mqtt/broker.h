/* The connection to the broker: kept up, and bounded in memory. For one thread only. */
#pragma once

#include "gatewayd/config/config.h"

/* Where a reply goes. `topic` is NULL for the usual one. */
struct return_address {
    char *topic;
    void *correlation;
    uint16_t correlation_size;
};

struct inbound {
    const char *verb;
    const char *payload;
    size_t size;
    bool retained;
    struct return_address return_address; /* the listener's to free */
};

struct broker_listener {
    /* Each time commands can be heard again, and each time a connection or an attempt ends. */
    void (*connected)(void *context, const char *protocol);
    void (*lost)(void *context, const char *problem);
    void (*received)(void *context, struct inbound *inbound);
    void *context;
};

struct broker_wait {
    int fd;
    short events;
    nanos deadline;
};

struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener);

/* Says goodbye if all was delivered; otherwise the last will speaks for us. */
void broker_destroy(struct broker *broker);

struct broker_wait broker_wait(struct broker *broker);
void broker_service(struct broker *broker, short revents, nanos now);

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
    uint64_t tag;
    const struct return_address *return_address;
};

/* False if it was dropped: there is no connection, or too much is unacknowledged. */
bool broker_publish(struct broker *broker, struct outbound outbound);

void return_address_free(struct return_address *address);
