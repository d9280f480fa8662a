#include "tools/client/stop_request.h"

#include "tools/client/json_member.h"
#include "tools/ctl/terminal/format.h"

/* While the vehicle is stopped anyway. The reply to an e-stop may wait 500 ms for the disk. */
#define REPLY_PATIENCE SECOND

void stop_request_free(struct stop_request *request)
{
    json_decref(request->reply);
    json_decref(request->state);
    *request = (struct stop_request){0};
}

json_int_t state_stop_number(const json_t *state)
{
    return json_integer_value(json_object_get(json_object_get(state, "stop"), "number"));
}

static bool is_emergency(const struct stop_request *request)
{
    return strcmp(request->verb, "estop") == 0;
}

/* Whoever sent it, a stop as strong as ours is in force. */
static bool is_in_force(const struct stop_request *request)
{
    if (state_stop_number(request->state) == 0)
        return false;
    return !is_emergency(request) || state_has_cause(request->state, "ESTOP");
}

nanos stop_request_due(const struct stop_request *request)
{
    if (!request->last)
        return 0;
    /* A refusal has no number, nor has the reply of a gateway that is older than state.stop. */
    json_int_t number = json_integer_value(json_object_get(request->reply, "stop"));
    if (request->reply && request->highest >= number)
        return NEVER;
    return request->last + (is_in_force(request) ? REPLY_PATIENCE : STOP_REPEAT);
}

bool stop_request_needs_copy(const struct stop_request *request)
{
    if (request->reply || !is_in_force(request))
        return true;
    return state_stop_number(request->state) <= request->before;
}

enum qos stop_request_qos(const struct stop_request *request)
{
    return request->first ? AT_MOST_ONCE : AT_LEAST_ONCE;
}

void stop_request_note_copy(struct stop_request *request, send_time sent)
{
    if (!request->first)
        request->first = sent;
    request->last = sent;
}

void stop_request_take_state(struct stop_request *request, json_t *state)
{
    json_int_t number = state_stop_number(state);
    if (!request->state)
        request->before = number;
    if (number > request->highest)
        request->highest = number;
    json_decref(request->state);
    request->state = json_incref(state);
}

void stop_request_take_reply(struct stop_request *request, json_t *reply)
{
    if (request->reply || !request->first || !member_equals(reply, "command", request->verb))
        return;
    if (request_ticket(reply) >= request->first)
        request->reply = json_incref(reply);
}

bool stop_request_is_unsaved(const struct stop_request *request)
{
    if (request->reply)
        return json_is_false(json_object_get(request->reply, "saved"));
    return is_emergency(request) && state_has_cause(request->state, "LATCH_UNSAVED");
}
