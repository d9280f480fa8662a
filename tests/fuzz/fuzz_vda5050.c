/* The input is a fleet manager's messages, one a line: "order" or another word, then the payload.
 */
#include <stdlib.h>
#include <string.h>

#include "gatewayd/vda5050/reports.h"
#include "tests/fuzz/fixture.h"
#include "tests/fuzz/sandbox.h"

static struct actions actions;

static void receive_actions(const struct raw_command *raw)
{
    struct instant_actions instants;
    instant_actions_parse(&instants, raw->payload, raw->size);
    actions_receive(&actions, &instants, raw->retained);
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

static void receive(struct raw_command *raw)
{
    if (strcmp(raw->verb, "order") == 0) {
        struct vda_order vda_order;
        vda_order_parse(&vda_order, raw->payload, raw->size);
        warnings_reject_order(&actions.warnings, &vda_order, clock_now());
    } else {
        receive_actions(raw);
    }
    fixture_advance();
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
    const struct command_context *context = &fixture.context;
    actions_init(&actions, context);
    fixture_play(data, size, receive);
    check_state(context->config);
    actions_free(&actions);
    fixture_close();
    return 0;
}
