/*
 * One MQTT connection: kept up, and bounded in memory. It knows no topic but those of its listener.
 *
 * It has no thread and no lock. One thread at a time may use it, and the listener is called on that
 * thread, from within broker_run() and broker_hand_over().
 */
#pragma once

#include "gatewayd/broker/outbox.h"
#include "gatewayd/config/config.h"
#include "gatewayd/events/events.h"
#include "platform/wakeup.h"

/* A message that has come. Its texts last until the listener returns. */
struct inbound {
    const char *topic; /* what follows the listener's prefix */
    const char *payload;
    size_t size;
    bool retained;
    struct return_address return_address; /* the listener's to free */
};

struct subscription {
    const char *filter; /* what follows the listener's prefix */
    int qos;
};

/* Topics are under the root of the settings. The texts must outlive the connection. */
struct broker_listener {
    const char *link;   /* what events call this connection */
    const char *prefix; /* of all that it subscribes to */
    struct subscription subscriptions[2];
    const char *response_prefix;  /* where senders may ask for replies; NULL for nowhere */
    const char *unused_filter;    /* never subscribed to: a round trip unsubscribes from it */
    bool flags_only_stored;       /* as in MQTT 3.1.1: a live message is never `retained` */
    uint32_t packet_max;          /* an MQTT 5 broker withholds what is larger; or 0 */
    bool connects_once;           /* no attempt follows the one that is lost */
    const char *will_topic;       /* or NULL */
    char *(*will)(void *context); /* its text, which is freed here */

    /* Each time it has subscribed, and each time a connection or an attempt ends; or NULL. */
    void (*connected)(void *context);
    void (*lost)(void *context, bool was_up, const char *problem);
    /* Bytes have ended a silence, and are about to be read; or NULL. */
    void (*input_pending)(void *context);
    void (*received)(void *context, struct inbound *inbound);
    void *context;
};

/* Copies the settings. `events` is told of its coming and going, unless it is NULL. */
struct broker *broker_create(const struct mqtt_settings *settings,
                             const struct broker_listener *listener, struct events *events);

/* For a reload: keeps the connection, and tells others of it. One that is up says so anew. */
void broker_hand_over(struct broker *broker, const struct broker_listener *listener,
                      struct events *events);

/* Says goodbye if all was delivered; otherwise the last will speaks for us. Takes NULL. */
void broker_destroy(struct broker *broker);

/* Its own copy, which lasts as long as it does. */
const struct mqtt_settings *broker_settings(const struct broker *broker);

/* Points `settings` at the very address and protocol that it is up on. Valid until its next run. */
void broker_share_address(const struct broker *broker, struct mqtt_settings *settings);

/*
 * Waits for the broker, `wakeup` or `deadline`, and then does what the connection needs. However
 * much is waiting, it reads for about a millisecond.
 */
void broker_run(struct broker *broker, const struct wakeup *wakeup, nanos deadline);

/* Logged in and subscribed. */
bool broker_is_up(const struct broker *broker);

/* Up, with nothing waiting for the socket. What is sent often is sent only then. */
bool broker_is_ready(const struct broker *broker);

/* More comes in than we have lately been able to read, so the broker may be dropping some. */
bool broker_is_congested(const struct broker *broker);

/* It has been congested for longer than a burst explains. */
bool broker_is_overrun(const struct broker *broker);

/* Drops or renews one of the listener's subscriptions, for this connection. */
void broker_listen(struct broker *broker, struct subscription subscription, bool listens);

/* Makes an event of a connection that stays up but is of no use, or with NULL of use again. */
void broker_report(struct broker *broker, const char *problem);

/* ---- Publishing ---- */

/* Messages at QoS 1 that wait, or that the broker has yet to acknowledge. */
size_t broker_unacknowledged(const struct broker *broker);

/* The `tag` of the newest message that had one and was acknowledged. */
uint64_t broker_acknowledged_tag(const struct broker *broker);

/* False if it was dropped: there is no connection, or its rank has no room. */
bool broker_publish(struct broker *broker, struct outbound outbound);

/* Of the last message with `tracks_ack`. */
enum ack broker_ack(const struct broker *broker);

/* ---- Asking the broker ---- */

/* Begins a round trip, unless one has just begun. Its answer queues behind all that came before. */
void broker_catch_up(struct broker *broker);

/* When the last round trip that has ended began: what the broker had for us by then was read. */
nanos broker_caught_up_to(const struct broker *broker);

/* Subscribes to `topic`, which is outside the listener's prefix, and to one of the broker's own. */
void broker_watch(struct broker *broker, const char *topic);

struct watch {
    bool all_granted; /* so it is a broker that checks no subscription */
    bool heard;       /* a message on that topic */
};

/* What has come of the last broker_watch() on this connection. */
struct watch broker_watched(const struct broker *broker);
