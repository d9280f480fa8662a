#include "tools/client/stop_request.h"

#include "tools/client/json_member.h"
#include "tools/ctl/terminal/format.h"

/* While the vehicle is stopped anyway. The reply to an e-stop may wait 500 ms for the disk. */
#define REPLY_PATIENCE SECOND

void delivery_free(struct delivery *delivery)
{
    json_decref(delivery->reply);
    json_decref(delivery->state);
    *delivery = (struct delivery){0};
}

json_int_t delivery_stop_number(const json_t *state)
{
    return json_integer_value(json_object_get(json_object_get(state, "stop"), "number"));
}

static bool is_emergency(const struct delivery *delivery)
{
    return strcmp(delivery->verb, "estop") == 0;
}

/* Whoever sent it, a stop as strong as ours is in force. */
static bool is_in_force(const struct delivery *delivery)
{
    if (delivery_stop_number(delivery->state) == 0)
        return false;
    return !is_emergency(delivery) || format_has_cause(delivery->state, "ESTOP");
}

nanos delivery_due(const struct delivery *delivery)
{
    if (!delivery->last)
        return 0;
    /* A refusal has no number, nor has the reply of a gateway that is older than state.stop. */
    json_int_t number = json_integer_value(json_object_get(delivery->reply, "stop"));
    if (delivery->reply && delivery->highest >= number)
        return NEVER;
    return delivery->last + (is_in_force(delivery) ? REPLY_PATIENCE : STOP_REPEAT);
}

bool delivery_needs_copy(const struct delivery *delivery)
{
    if (delivery->reply || !is_in_force(delivery))
        return true;
    return delivery_stop_number(delivery->state) <= delivery->before;
}

enum qos delivery_qos(const struct delivery *delivery)
{
    return delivery->first ? AT_MOST_ONCE : AT_LEAST_ONCE;
}

void delivery_note_copy(struct delivery *delivery, ticket sent)
{
    if (!delivery->first)
        delivery->first = sent;
    delivery->last = sent;
}

void delivery_take_state(struct delivery *delivery, json_t *state)
{
    json_int_t number = delivery_stop_number(state);
    if (!delivery->state)
        delivery->before = number;
    if (number > delivery->highest)
        delivery->highest = number;
    json_decref(delivery->state);
    delivery->state = json_incref(state);
}

void delivery_take_reply(struct delivery *delivery, json_t *reply)
{
    if (delivery->reply || !delivery->first || !member_equals(reply, "command", delivery->verb))
        return;
    if (request_ticket(reply) >= delivery->first)
        delivery->reply = json_incref(reply);
}

bool delivery_is_unsaved(const struct delivery *delivery)
{
    if (delivery->reply)
        return json_is_false(json_object_get(delivery->reply, "saved"));
    return is_emergency(delivery) && format_has_cause(delivery->state, "LATCH_UNSAVED");
}
