/* One MQTT connection that carries JSON. It never reconnects: what was lost stays lost. */
#pragma once

#include "login/login.h"
#include "platform/clock.h"

#include <jansson.h>
#include <stdbool.h>

struct broker {
    const char *host;
    long port;
    struct login_settings login;
};

enum qos {
    AT_MOST_ONCE,
    AT_LEAST_ONCE,
};

enum wait_result {
    WAIT_NOTHING, /* the deadline passed */
    WAIT_MESSAGE,
    WAIT_UNSUBSCRIBED,
    WAIT_INPUT,
    WAIT_INTERRUPTED,
    WAIT_LOST, /* the failure is set */
};

/* Valid until the next wait. */
struct message {
    const char *topic;
    json_t *body; /* always an object */
    bool retained;
};

struct connection;

/* NULL, with the failure set, if no broker accepts within `timeout`. */
struct connection *connection_open(const struct broker *broker, nanos timeout);
void connection_close(struct connection *connection);

/* A connection that fails in one of these shows as lost in the next wait. */
void connection_subscribe(struct connection *connection, const char *filter);
void connection_unsubscribe(struct connection *connection, const char *filter);
void connection_publish(struct connection *connection, const char *topic, const json_t *body,
                        enum qos qos);

/* Makes a readable `descriptor` end a wait; -1 for none. */
void connection_watch_input(struct connection *connection, int descriptor);
enum wait_result connection_wait(struct connection *connection, nanos deadline,
                                 struct message *message);

/* A clause to append when explaining silence: what the broker has denied, or "". */
const char *connection_denial(const struct connection *connection);
