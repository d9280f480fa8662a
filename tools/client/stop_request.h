/*
 * One stop or e-stop on its way to one vehicle: when to send it again, and when it has arrived.
 * It does no I/O. The caller sends each copy, and hands over the vehicle's live states and replies.
 */
#pragma once

#include "tools/client/client.h"

/* Between the copies of anything that stops. */
#define STOP_REPEAT (250 * MILLISECOND)

/* Start from {.verb = "stop"} or "estop"; the first copy is then due. */
struct stop_request {
    const char *verb;
    send_time first, last; /* copies, or 0 */
    json_t *reply;         /* the first to any copy, or NULL */
    json_t *state;         /* the newest, or NULL */
    json_int_t before;     /* state.stop's number in the first state: it may be an older stop's */
    json_int_t highest;    /* and in any; 0 for none */
};

void stop_request_free(struct stop_request *request);

/* When the next copy is due, or NEVER once the stop has arrived or was refused. */
nanos stop_request_due(const struct stop_request *request);
/* False if, although a copy is due, the states alone prove the stop, so only replies are lost. */
bool stop_request_needs_copy(const struct stop_request *request);
/* Repeats are sent at most once, so that nothing on the way keeps them for later. */
enum qos stop_request_qos(const struct stop_request *request);
void stop_request_note_copy(struct stop_request *request, send_time sent);

void stop_request_take_state(struct stop_request *request, json_t *state);
/* Passes over a reply that is to something else. */
void stop_request_take_reply(struct stop_request *request, json_t *reply);

/* The number in a state's `stop`, or 0 if it shows none. */
json_int_t state_stop_number(const json_t *state);
/* Whether the gateway has said that it could not save the latch of this e-stop. */
bool stop_request_is_unsaved(const struct stop_request *request);
