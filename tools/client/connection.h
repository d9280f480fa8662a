/*
 * One MQTT connection that carries JSON objects, and knows no topic. It never reconnects: what was
 * lost stays lost. It has no thread, so nothing is received, and no keep-alive sent, between calls
 * of connection_wait(). client.h builds on it.
 */
#pragma once

#include "login/login.h"
#include "platform/clock.h"
#include "tools/client/short_text.h"

#include <jansson.h>
#include <netdb.h>
#include <poll.h>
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

/* What ended a wait. */
enum wait_result {
    WAIT_NOTHING, /* the deadline */
    WAIT_MESSAGE,
    WAIT_UNSUBSCRIBED, /* the broker has acknowledged an unsubscription */
    WAIT_INPUT,        /* only from a poller: the program has work of its own */
    WAIT_INTERRUPTED,  /* only from a poller: the program was asked to end */
    WAIT_LOST,         /* the connection is gone for good */
};

/* It belongs to the connection, and is valid until the next wait. */
struct message {
    const char *topic;
    json_t *body; /* always an object: other payloads are dropped */
    bool retained;
};

/*
 * The one place where a connection sleeps, for a program that has descriptors or signals of its own
 * to wait for. Like poll(), it sets `socket->revents`, and returns when there are any or by
 * `deadline`. It returns WAIT_NOTHING, or WAIT_INPUT or WAIT_INTERRUPTED to end the caller's wait.
 */
struct poller {
    enum wait_result (*poll)(void *context, struct pollfd *socket, nanos deadline);
    void *context;
};

struct connection;

/*
 * Tries each of the broker's `addresses`, with MQTT 5 and then 3.1.1, and blocks until one accepts
 * or until `deadline`. NULL if none does, with a sentence in `problem`. `broker` must outlive it.
 */
struct connection *connection_open(const struct broker *broker, const struct addrinfo *addresses,
                                   nanos deadline, struct short_text *problem);
/* Disconnects and frees it. It may be NULL. */
void connection_close(struct connection *connection);

/* Replaces the poller. The first waits for the socket alone, and passes over signals. */
void connection_set_poller(struct connection *connection, struct poller poller);

/* At QoS 0. This and the next two never block; if they fail, the next wait is WAIT_LOST. */
void connection_subscribe(struct connection *connection, const char *filter);
/* Its acknowledgement comes behind every retained message that was asked for before. */
void connection_unsubscribe(struct connection *connection, const char *filter);
/* Never retained. `body` stays the caller's. */
void connection_publish(struct connection *connection, const char *topic, const json_t *body,
                        enum qos qos);

/* Sets `message` for WAIT_MESSAGE. Past the deadline, it only hands out what was already read. */
enum wait_result connection_wait(struct connection *connection, nanos deadline,
                                 struct message *message);

/* Why it was lost, as a clause. */
const char *connection_error(const struct connection *connection);
/* A clause to append when explaining silence: what the broker has denied, or "". */
const char *connection_denial(const struct connection *connection);
