/*
 * One stop or e-stop on its way to one vehicle: when to send it again, and when it has arrived.
 * It does no I/O and reads no clock. The caller subscribes to "reply" and "state", hands over the
 * vehicle's messages, and sends a copy whenever stop_request_next_step() says so:
 *
 *     sent = client_send(client, id, request.verb, json_object(), stop_request_qos(&request));
 *     stop_request_note_copy(&request, sent);
 *
 * It never gives up, so the caller sets the time limit.
 */
#pragma once

#include "tools/client/client.h"

/* Between the copies of anything that stops. */
#define STOP_REPEAT (250 * MILLISECOND)

/* Start from {.verb = "stop"} or "estop"; the first copy is then due. The caller may read it. */
struct stop_request {
    const char *verb;
    send_time first_copy, last_copy; /* or 0 */
    json_t *reply;                   /* the first to any copy, or NULL */
    json_t *state;                   /* the newest, or NULL */
    json_int_t first_number;   /* of state.stop in the first state: it may be an older stop's */
    json_int_t highest_number; /* and in any; 0 for none */
};

enum stop_step {
    STOP_WAIT, /* for a message, or until stop_request_due() */
    STOP_SEND,
    STOP_DONE, /* the gateway has the stop, or `reply` refuses it */
};

/* Frees its messages, and zeroes it. */
void stop_request_free(struct stop_request *request);

/* What the caller is to do at the time `now`. */
enum stop_step stop_request_next_step(const struct stop_request *request, nanos now);
/* When the next copy is due; NEVER once a state has shown the reply's number, or on a refusal. */
nanos stop_request_due(const struct stop_request *request);
/* Repeats are sent at most once, so that nothing on the way keeps them for later. */
enum qos stop_request_qos(const struct stop_request *request);
/* Call it for each copy that was sent. */
void stop_request_note_copy(struct stop_request *request, send_time sent);

/* Takes a live state, never a retained one, and keeps a reference to it. */
void stop_request_take_state(struct stop_request *request, json_t *state);
/* Takes a live "state" or "reply" of the vehicle. Passes over other topics and others' replies. */
void stop_request_take_message(struct stop_request *request, const struct client *client,
                               const struct message *message);

/* Whether it is an e-stop. */
bool stop_request_is_emergency(const struct stop_request *request);
/* Whether no reply has come, but the states alone show a new stop that is as strong as this. */
bool stop_request_is_proven_by_state(const struct stop_request *request);
/* Whether the gateway has said that it could not save the latch of this e-stop. */
bool stop_request_is_unsaved(const struct stop_request *request);
