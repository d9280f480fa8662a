/*
 * One stop or e-stop on its way to one vehicle: when to send it again, and when it has arrived.
 * It does no I/O. The caller sends each copy, and hands over the vehicle's live states and replies.
 */
#pragma once

#include "tools/client/client.h"

/* Between the copies of anything that stops. */
#define STOP_REPEAT (250 * MILLISECOND)

/* Start from {.verb = "stop"} or "estop"; the first copy is then due. */
struct delivery {
    const char *verb;
    ticket first, last; /* copies, or 0 */
    json_t *reply;      /* the first to any copy, or NULL */
    json_t *state;      /* the newest, or NULL */
    json_int_t before;  /* state.stop's number in the first state: it may be an older stop's */
    json_int_t highest; /* and in any; 0 for none */
};

void delivery_free(struct delivery *delivery);

/* When the next copy is due, or NEVER once the stop has arrived or was refused. */
nanos delivery_due(const struct delivery *delivery);
/* False if, although a copy is due, the states alone prove the stop, so only replies are lost. */
bool delivery_needs_copy(const struct delivery *delivery);
/* Repeats are sent at most once, so that nothing on the way keeps them for later. */
enum qos delivery_qos(const struct delivery *delivery);
void delivery_note_copy(struct delivery *delivery, ticket sent);

void delivery_take_state(struct delivery *delivery, json_t *state);
/* Passes over a reply that is to something else. */
void delivery_take_reply(struct delivery *delivery, json_t *reply);

/* The number in a state's `stop`, or 0 if it shows none. */
json_int_t delivery_stop_number(const json_t *state);
/* Whether the gateway has said that it could not save the latch of this e-stop. */
bool delivery_is_unsaved(const struct delivery *delivery);
