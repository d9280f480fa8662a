#include "gatewayd/vda5050/warnings.h"

static void withdraw(struct notices *notices, enum notice notice)
{
    notices->version += notices->errors[notice] != NULL;
    json_decref(notices->errors[notice]);
    notices->errors[notice] = NULL;
}

void notices_free(struct notices *notices)
{
    notices_expire(notices, NEVER);
}

void notices_expire(struct notices *notices, nanos now)
{
    for (enum notice notice = 0; notice < NOTICES; notice++)
        if (now >= notices->until[notice])
            withdraw(notices, notice);
}

/* Returns its references, to be filled. */
static json_t *post(struct notices *notices, enum notice notice, const char *type,
                    const char *description, nanos now)
{
    json_t *references = json_array();
    withdraw(notices, notice);
    notices->errors[notice] =
        json_pack("{s:s s:s s:s s:o}", "errorType", type, "errorLevel", "WARNING",
                  "errorDescription", description, "errorReferences", references);
    notices->until[notice] = now + notices->span;
    notices->version++;
    return references;
}

static void refer(json_t *references, const char *key, const char *value)
{
    if (value && value[0])
        json_array_append_new(references,
                              json_pack("{s:s s:s}", "referenceKey", key, "referenceValue", value));
}

void notices_reject_order(struct notices *notices, const struct order_outline *order, nanos now)
{
    json_t *references = order->problem[0]
                             ? post(notices, NOTICE_ORDER, "validationError", order->problem, now)
                             : post(notices, NOTICE_ORDER, "orderError",
                                    "this vehicle does not navigate, so it takes no orders", now);
    refer(references, "topic", "order");
    refer(references, "orderId", order->id);
    refer(references, "orderUpdateId", order->update_id);
    refer(references, "field", order->problem[0] ? NULL : "nodes");
}

void notices_reject_actions(struct notices *notices, const char *problem, nanos now)
{
    refer(post(notices, NOTICE_ACTIONS, "validationError", problem, now), "topic",
          "instantActions");
}

void notices_cancel(struct notices *notices, const char *action_id, nanos now)
{
    withdraw(notices, NOTICE_ORDER);
    json_t *references =
        post(notices, NOTICE_CANCEL, "noOrderToCancel", "there is no order to cancel", now);
    refer(references, "topic", "instantActions");
    refer(references, "actionId", action_id);
}
