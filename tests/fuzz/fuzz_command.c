/* The input is commands, one a line: the verb, then the payload. */
#include <string.h>

#include "gatewayd/mqtt/verbs.h"
#include "tests/fuzz/fixture.h"
#include "tests/fuzz/sandbox.h"

static struct verbs verbs;

static void receive(struct raw_command *raw)
{
    size_t published = fixture.published;
    verbs_receive(&verbs, raw);
    if (strcmp(raw->verb, "estop") == 0) {
        struct answer answer = {0};
        vehicle_check_motion(fixture.context.vehicle, &answer);
        assert(answer.refusal == REFUSED_E_STOPPED);
    }
    fixture_advance();
    while (verbs_run(&verbs, clock_now(), clock_now()) <= clock_now())
        continue;
    size_t replies = fixture.published - published;
    assert(replies == 1 || (replies == 0 && strcmp(raw->verb, "drive") == 0));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fixture_open();
    struct output output = {0};
    struct stops *stops = stops_create(fixture.context.vehicle);
    verbs_init(&verbs, &fixture.context, &output, stops, NULL, NULL);
    fixture_play(data, size, receive);
    verbs_end(&verbs);
    verbs_free(&verbs);
    stops_destroy(stops);
    fixture_close();
    return 0;
}
