#include "gatewayd/vda5050/warnings.h"

static void withdraw(struct warnings *warnings, enum warning warning)
{
    warnings->version += warnings->errors[warning] != NULL;
    json_decref(warnings->errors[warning]);
    warnings->errors[warning] = NULL;
}

void warnings_free(struct warnings *warnings)
{
    warnings_expire(warnings, NEVER);
}

void warnings_expire(struct warnings *warnings, nanos now)
{
    for (enum warning warning = 0; warning < WARNINGS; warning++)
        if (now >= warnings->until[warning])
            withdraw(warnings, warning);
}

/* Returns its references, to be filled. */
static json_t *post(struct warnings *warnings, enum warning warning, const char *type,
                    const char *description, nanos now)
{
    json_t *references = json_array();
    withdraw(warnings, warning);
    warnings->errors[warning] =
        json_pack("{s:s s:s s:s s:o}", "errorType", type, "errorLevel", "WARNING",
                  "errorDescription", description, "errorReferences", references);
    warnings->until[warning] = now + warnings->span;
    warnings->version++;
    return references;
}

static void refer(json_t *references, const char *key, const char *value)
{
    if (value && value[0])
        json_array_append_new(references,
                              json_pack("{s:s s:s}", "referenceKey", key, "referenceValue", value));
}

void warnings_reject_order(struct warnings *warnings, const struct vda_order *vda_order, nanos now)
{
    bool is_valid = !vda_order->problem[0];
    json_t *references;
    if (is_valid)
        references = post(warnings, WARNING_ORDER, "orderError",
                          "this vehicle does not navigate, so it takes no orders", now);
    else
        references = post(warnings, WARNING_ORDER, "validationError", vda_order->problem, now);
    refer(references, "topic", "order");
    refer(references, "orderId", vda_order->id);
    refer(references, "orderUpdateId", vda_order->update_id);
    if (is_valid)
        refer(references, "field", "nodes");
}

void warnings_reject_actions(struct warnings *warnings, const char *problem, nanos now)
{
    refer(post(warnings, WARNING_ACTIONS, "validationError", problem, now), "topic",
          "instantActions");
}

void warnings_cancel(struct warnings *warnings, const char *action_id, nanos now)
{
    withdraw(warnings, WARNING_ORDER);
    json_t *references =
        post(warnings, WARNING_CANCEL, "noOrderToCancel", "there is no order to cancel", now);
    refer(references, "topic", "instantActions");
    refer(references, "actionId", action_id);
}
