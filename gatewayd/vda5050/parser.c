#include "gatewayd/vda5050/parser.h"

#include <string.h>

#include "platform/text.h"

const char *const instant_names[INSTANT_OTHER] = {"startPause", "stopPause", "cancelOrder",
                                                  "stateRequest", "factsheetRequest"};

static void note_problem(char problem[VDA_PROBLEM_SIZE], const char *text)
{
    if (!problem[0])
        text_copy(problem, VDA_PROBLEM_SIZE, text);
}

/* A duplicate key, a NUL or a huge integer is a problem, but the message may still hold a stop. */
static json_t *load(const char *payload, size_t size, char problem[VDA_PROBLEM_SIZE])
{
    if (size == 0 || size > VDA_MESSAGE_BYTES_MAX) {
        note_problem(problem, "a message must be a JSON object of at most 64 KiB");
        return NULL;
    }
    json_error_t error;
    json_t *root = json_loadb(payload, size, JSON_REJECT_DUPLICATES, &error);
    if (root)
        return root;
    text_format(problem, VDA_PROBLEM_SIZE, "not valid JSON: %s", error.text);
    return json_loadb(payload, size, JSON_ALLOW_NUL | JSON_DECODE_INT_AS_REAL, NULL);
}

/* NULL unless it is a string that is not empty, and fits. */
static const char *short_string(const json_t *object, const char *key)
{
    const json_t *string = json_object_get(object, key);
    size_t length = json_string_length(string);
    if (length == 0 || length >= VDA_ID_SIZE)
        return NULL;
    return json_string_value(string);
}

static enum instant_kind kind_of(const char *type)
{
    for (enum instant_kind kind = 0; type && kind < INSTANT_OTHER; kind++)
        if (strcmp(instant_names[kind], type) == 0)
            return kind;
    return INSTANT_OTHER;
}

static const char *read_parameters(const json_t *list, json_t *parameters)
{
    if (list && !json_is_null(list) && !json_is_array(list))
        return "actionParameters must be a list";
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *key = short_string(json_array_get(list, i), "key");
        json_t *value = json_object_get(json_array_get(list, i), "value");
        if (!key || !value)
            return "each of actionParameters needs a key and a value";
        if (json_object_get(parameters, key))
            return "a key is given twice in actionParameters";
        json_object_set(parameters, key, value);
    }
    return NULL;
}

/* An action that cannot be listed still counts if it stops. */
static void leave_out(struct instant_actions *instants, enum instant_kind kind, const char *why)
{
    note_problem(instants->problem, why);
    instants->unlisted_pause |= kind == INSTANT_START_PAUSE;
    instants->unlisted_cancel |= kind == INSTANT_CANCEL_ORDER;
}

static void read_action(struct instant_actions *instants, const json_t *json)
{
    /* The 2.0 schema says actionName where its text says actionType. */
    const char *type =
        short_string(json, json_object_get(json, "actionType") ? "actionType" : "actionName");
    const char *blocking = short_string(json, "blockingType");
    struct instant_action instant = {.id = short_string(json, "actionId"),
                                     .type = type ? type : "",
                                     .kind = kind_of(type),
                                     .forbids_driving = !blocking || strcmp(blocking, "NONE") != 0};
    if (!instant.id) {
        leave_out(instants, instant.kind, "each action needs an actionId of 1 to 255 bytes");
        return;
    }
    if (instants->count == VDA_ACTIONS_MAX) {
        leave_out(instants, instant.kind, "a message holds at most 16 actions");
        return;
    }
    instant.parameters = json_object();
    if (type)
        instant.problem =
            read_parameters(json_object_get(json, "actionParameters"), instant.parameters);
    else
        instant.problem = "an action needs an actionType of 1 to 255 bytes";
    instants->items[instants->count++] = instant;
}

void instant_actions_parse(struct instant_actions *instants, const char *payload, size_t size)
{
    *instants = (struct instant_actions){0};
    const json_t *root = instants->root = load(payload, size, instants->problem);
    const json_t *stamp = json_object_get(root, "timestamp");
    if (stamp && !json_is_string(stamp))
        instants->stamp = TIMESTAMP_INVALID;
    else
        instants->stamp = timestamp_parse(json_string_value(stamp), &instants->unix_ms);
    /* Some fleet managers still use the key of version 1.1. */
    const json_t *list = json_object_get(root, "actions");
    if (json_array_size(list) == 0 && json_object_get(root, "instantActions"))
        list = json_object_get(root, "instantActions");
    if (!json_is_array(list))
        note_problem(instants->problem, "\"actions\" must be a list");
    for (size_t i = 0; i < json_array_size(list); i++)
        read_action(instants, json_array_get(list, i));
}

void instant_actions_free(struct instant_actions *instants)
{
    for (size_t i = 0; i < instants->count; i++)
        json_decref(instants->items[i].parameters);
    json_decref(instants->root);
}

void vda_order_parse(struct vda_order *vda_order, const char *payload, size_t size)
{
    *vda_order = (struct vda_order){0};
    json_t *root = load(payload, size, vda_order->problem);
    const char *id = short_string(root, "orderId");
    const json_t *update = json_object_get(root, "orderUpdateId");
    if (id)
        text_copy(vda_order->id, sizeof vda_order->id, id);
    if (json_is_integer(update))
        text_format(vda_order->update_id, sizeof vda_order->update_id, "%" JSON_INTEGER_FORMAT,
                    json_integer_value(update));
    if (!id || !json_is_integer(update) || !json_is_array(json_object_get(root, "nodes")) ||
        !json_is_array(json_object_get(root, "edges")))
        note_problem(vda_order->problem, "an order needs orderId, orderUpdateId, nodes and edges");
    json_decref(root);
}
