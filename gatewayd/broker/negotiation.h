/*
 * Which version of MQTT each attempt to connect speaks. Pure.
 *
 * A broker that hangs up on MQTT 5 may be too old for it, or just restarting. So 3.1.1, which hides
 * the retain flag of live messages, is kept only if 5 fails again after 3.1.1 has worked.
 */
#pragma once

#include "gatewayd/config/config.h"

enum negotiation_step {
    NEGOTIATION_TRY_5,
    NEGOTIATION_TEST_311,
    NEGOTIATION_RETRY_5,
    NEGOTIATION_USE_311
};

/* Set `protocol`, and leave the rest zero. */
struct negotiation {
    enum mqtt_protocol protocol; /* as configured */
    enum negotiation_step step;
    enum negotiation_step next_step; /* once this attempt or connection has ended */
};

/* For the attempt or connection that is under way, or else the next. */
bool negotiation_uses_5(const struct negotiation *negotiation);

/* Unless this attempt learns something, the one after it starts over with MQTT 5. */
void negotiation_begin_attempt(struct negotiation *negotiation);

/* The broker closed the connection without answering the login. */
void negotiation_note_hang_up(struct negotiation *negotiation);

/* The broker answered that it does not speak this version. */
void negotiation_note_unsupported(struct negotiation *negotiation);

/* The broker accepted the login. False if that was only a test, and the connection must end. */
bool negotiation_note_login(struct negotiation *negotiation);

/* True if the next attempt carries on the negotiation, and so should follow at once. */
bool negotiation_end_attempt(struct negotiation *negotiation);
