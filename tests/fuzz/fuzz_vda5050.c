/* The input is a fleet manager's messages, one a line: "order" or another word, then the payload.
 */
#include <stdlib.h>
#include <string.h>

#include "gatewayd/mqtt/verbs.h"
#include "gatewayd/vda5050/reports.h"
#include "tests/fuzz/fixture.h"
#include "tests/fuzz/sandbox.h"

static struct verbs verbs;
static struct actions actions;

static void receive_actions(const struct inbound *inbound)
{
    struct instant_actions instants;
    instant_actions_parse(&instants, inbound->payload, inbound->size);
    actions_receive(&actions, &instants, inbound->retained);
    bool pauses = instants.unlisted_pause;
    for (size_t i = 0; i < instants.count; i++)
        if (instants.items[i].kind == INSTANT_START_PAUSE ||
            (instants.items[i].kind == INSTANT_STOP_PAUSE && !instants.problem[0]))
            pauses = instants.items[i].kind == INSTANT_START_PAUSE;
    struct answer answer = {0};
    vehicle_check_motion(fixture.context.vehicle, &answer);
    assert(!pauses || answer.refusal == REFUSED_PAUSED);
    instant_actions_free(&instants);
}

static void receive(struct inbound *inbound)
{
    if (strcmp(inbound->verb, "order") == 0) {
        struct vda_order vda_order;
        vda_order_parse(&vda_order, inbound->payload, inbound->size);
        warnings_reject_order(&actions.warnings, &vda_order, clock_now());
    } else {
        receive_actions(inbound);
    }
    fixture_advance();
    verbs_run(&verbs, clock_now(), clock_now());
    actions_advance(&actions, false);
    assert(actions.running == 0);
}

static void check_state(const struct config *config)
{
    struct snapshot snapshot = {0};
    alarms_init(&snapshot.alarms, &config->policy);
    vehicle_snapshot(fixture.context.vehicle, &snapshot);
    char *text = report_text(config, 1, report_state(config, &snapshot, &actions));
    json_t *state = json_loads(text, JSON_REJECT_DUPLICATES, NULL);
    assert(json_is_array(json_object_get(state, "actionStates")));
    assert(json_is_array(json_object_get(state, "errors")));
    json_decref(state);
    free(text);
    alarms_free(&snapshot.alarms);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fixture_open();
    const struct context *context = &fixture.context;
    verbs_init(&verbs, &fixture.context);
    actions_init(&actions, context->config, context->vehicle,
                 vehicle_subscribe(context->vehicle, 0));
    fixture_play(data, size, receive);
    check_state(context->config);
    actions_free(&actions);
    verbs_end(&verbs);
    verbs_free(&verbs);
    fixture_close();
    return 0;
}
