/*
 * The sending half of a connection: hands messages to libmosquitto, and follows the broker's
 * acknowledgements. For the thread of that connection. Topics are whole here.
 */
#pragma once

#include <mosquitto.h>

#include "gatewayd/broker/backlog.h"

/* What the broker has said to a message. */
enum ack {
    ACK_AWAITED,
    ACK_ACCEPTED,
    ACK_DENIED,
    ACK_NO_REASON, /* MQTT 3.1.1 acknowledges what it denies, too */
};

/* Starts zeroed. */
struct outbox {
    struct backlog backlog;
    enum ack ack; /* of the last message with `tracks_ack` */
    int ack_mid;  /* its packet's id, or 0 until it has gone */
};

/* What a call of the library returned, and the errno behind that. */
struct send_error {
    int result;
    int error;
};

/* For QoS 0. False if it did not go; then `*error` says whether the connection must end. */
bool outbox_send_now(struct outbox *outbox, struct mosquitto *client,
                     const struct outbound *outbound, struct send_error *error);

/* For QoS 1. False if its rank has no room. */
bool outbox_queue(struct outbox *outbox, const struct outbound *outbound);

/* Sends one that is queued, and sets `*error` likewise. False if none may go yet. */
bool outbox_send_next(struct outbox *outbox, struct mosquitto *client, bool congested,
                      struct send_error *error);

/* The broker has acknowledged that packet, in that way. */
void outbox_acknowledge(struct outbox *outbox, int mid, enum ack ack);

/* Stops waiting for the acknowledgements of what was sent before then. */
void outbox_write_off(struct outbox *outbox, nanos before);

/* Messages that are queued, or in flight. */
size_t outbox_unacknowledged(const struct outbox *outbox);
