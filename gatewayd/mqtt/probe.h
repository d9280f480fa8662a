/*
 * Finds out whether commands reach the gateway, by publishing to cmd/probe and listening for that.
 * A broker may grant a subscription and then deliver nothing. See docs/security.md. For the
 * MQTT thread.
 */
#pragma once

#include "gatewayd/broker/broker.h"

enum hearing {
    HEARING_UNKNOWN,
    HEARING_PROVEN,
    HEARING_ASSUMED, /* the broker forbids the probe */
    HEARING_DEAF,
};

enum probe_step {
    PROBE_IDLE,
    PROBE_SENT,
    PROBE_DRIVE_SENT,   /* the same on cmd/drive, for an ACL that names each verb */
    PROBE_CONTROL_SENT, /* a message outside cmd/, to compare with */
};

/* Starts zeroed. */
struct probe {
    enum hearing hearing;
    enum probe_step step;
    nanos idle_since;
    nanos give_up_at;   /* NEVER until the broker has acknowledged it */
    bool heard_command; /* since it was sent */

    /* These outlast a connection. */
    char text[40];        /* that tells our probes from anyone else's */
    bool has_returned;    /* some probe has */
    bool is_contradicted; /* a command came although probes did not */
    int hang_ups;         /* in a row, while a first probe was out */
    bool warned;
};

/* Whether it is that of a probe, ours or anyone's. */
bool probe_is_verb(const char *verb);

/* While the broker is up: probes after `silence` without a command. Returns when it is next due. */
nanos probe_run(struct probe *probe, struct broker *broker, nanos silence, nanos now);

/* Something came under cmd/. True if it is a probe, and so no command. */
bool probe_receive(struct probe *probe, const struct inbound *inbound, nanos now);

/* The connection, or an attempt at it, has ended. */
void probe_lose_broker(struct probe *probe, bool was_up);
