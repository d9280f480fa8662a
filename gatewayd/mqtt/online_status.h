/*
 * The topic "status". It says "online" only once commands are known to arrive, and the connection
 * for stops has had its chance. For the MQTT thread.
 */
#pragma once

#include "gatewayd/mqtt/probe.h"
#include "gatewayd/mqtt/stop_connection.h"

#define STATUS_TOPIC "status"

/* What has been published on this connection. */
enum published_status {
    PUBLISHED_NOTHING,
    PUBLISHED_ONLINE,
    PUBLISHED_DEAF /* "offline", since no command arrives */
};

/* Starts zeroed. */
struct online_status {
    struct probe probe;
    enum published_status published;
};

/* The last will, as a listener of a connection gives it. */
char *online_status_will(void *unused);

/* For a connection that is about to be closed on purpose. */
void online_status_publish_offline(struct broker *broker);

/*
 * While `broker` is up and the only main connection: runs the probe and the connection for stops,
 * and publishes what follows from them. Returns when to call it next.
 */
nanos online_status_run(struct online_status *status, const struct command_context *context,
                        struct broker *broker, struct stop_connection *stop_connection, bool moving,
                        nanos now);
