#include "tools/client/stop_request.h"

#include "tools/client/json_member.h"
#include "tools/client/state.h"

/* While the vehicle is stopped anyway. The reply to an e-stop may wait 500 ms for the disk. */
#define SLOW_REPEAT SECOND

void stop_request_free(struct stop_request *request)
{
    json_decref(request->reply);
    json_decref(request->state);
    *request = (struct stop_request){0};
}

bool stop_request_is_emergency(const struct stop_request *request)
{
    return strcmp(request->verb, "estop") == 0;
}

/* Whoever sent it, a stop as strong as ours is in force. */
static bool is_in_force(const struct stop_request *request)
{
    if (state_stop_number(request->state) == 0)
        return false;
    return !stop_request_is_emergency(request) || state_has_cause(request->state, "ESTOP");
}

bool stop_request_is_proven_by_state(const struct stop_request *request)
{
    if (request->reply || !is_in_force(request))
        return false;
    return state_stop_number(request->state) > request->first_number;
}

nanos stop_request_due(const struct stop_request *request)
{
    if (!request->last_copy)
        return 0;
    /* A refusal has no number, nor has the reply of a gateway that is older than state.stop. */
    json_int_t number = json_integer_value(json_object_get(request->reply, "stop"));
    if (request->reply && request->highest_number >= number)
        return NEVER;
    return request->last_copy + (is_in_force(request) ? SLOW_REPEAT : STOP_REPEAT);
}

enum stop_step stop_request_next_step(const struct stop_request *request, nanos now)
{
    nanos due = stop_request_due(request);
    if (due == NEVER)
        return STOP_DONE;
    if (now < due)
        return STOP_WAIT;
    /* The reply has had its time. If only replies are lost, another copy would not help. */
    if (stop_request_is_proven_by_state(request))
        return STOP_DONE;
    return STOP_SEND;
}

enum qos stop_request_qos(const struct stop_request *request)
{
    return request->first_copy ? AT_MOST_ONCE : AT_LEAST_ONCE;
}

void stop_request_note_copy(struct stop_request *request, send_time sent)
{
    if (!request->first_copy)
        request->first_copy = sent;
    request->last_copy = sent;
}

void stop_request_take_state(struct stop_request *request, json_t *state)
{
    json_int_t number = state_stop_number(state);
    if (!request->state)
        request->first_number = number;
    if (number > request->highest_number)
        request->highest_number = number;
    json_decref(request->state);
    request->state = json_incref(state);
}

static void take_reply(struct stop_request *request, const struct client *client, json_t *reply)
{
    bool awaits_reply = request->first_copy && !request->reply;
    if (!awaits_reply || !member_equals(reply, "command", request->verb))
        return;
    if (client_request_of(client, reply) >= request->first_copy)
        request->reply = json_incref(reply);
}

void stop_request_take_message(struct stop_request *request, const struct client *client,
                               const struct message *message)
{
    if (strcmp(message->topic, "state") == 0)
        stop_request_take_state(request, message->body);
    else if (strcmp(message->topic, "reply") == 0)
        take_reply(request, client, message->body);
}

bool stop_request_is_unsaved(const struct stop_request *request)
{
    if (request->reply)
        return json_is_false(json_object_get(request->reply, "saved"));
    return stop_request_is_emergency(request) && state_has_cause(request->state, "LATCH_UNSAVED");
}
