/* stop and estop: what is printed, once stop_run.c has sent them. */
#include "tools/ctl/commands/commands.h"

#include "tools/client/discovery.h"
#include "tools/client/json_member.h"
#include "tools/client/state.h"
#include "tools/ctl/commands/stop_run.h"
#include "tools/ctl/terminal/format.h"
#include "tools/ctl/terminal/output.h"

/* Lists of ids. */
struct summary {
    struct short_text found;
    struct short_text silent;  /* those of them that did not confirm the stop */
    struct short_text offline; /* and of those, the ones whose gateway is offline */
};

/* Shaped like a reply even if none came. NULL if the gateway has not said that it has the stop. */
static json_t *new_answer(const struct stop_target *target)
{
    const struct stop_request *request = &target->request;
    json_t *answer = NULL;
    if (request->reply)
        answer = json_copy(request->reply);
    else if (stop_request_is_proven_by_state(request))
        answer = json_pack("{sn ss sb sI}", "id", "command", request->verb, "ok", true, "stop",
                           state_stop_number(request->state));
    else
        return NULL;
    json_object_set_new(answer, "vehicle", json_string(target->id));
    return answer;
}

static void print_warnings(const struct stop_target *target)
{
    const struct stop_request *request = &target->request;
    json_t *beyond_reach = json_object();
    size_t index = 0;
    const json_t *value = NULL;
    json_array_foreach (json_object_get(request->reply, "cannot_stop"), index, value)
        json_object_set_new(beyond_reach, format_value(value).text, json_null());
    const char *device = NULL;
    json_t *stop = json_object_get(request->state, "stop");
    json_object_foreach (json_object_get(stop, "unconfirmed"), device, value)
        if (strcmp(format_value(value).text, "unreachable") == 0)
            json_object_set_new(beyond_reach, device, json_null());
    json_object_foreach (beyond_reach, device, value)
        output_note("warning: %s cannot stop %s, which is offline or has no stop command",
                    target->id, device);
    json_decref(beyond_reach);

    if (stop_request_is_unsaved(request))
        output_note("warning: %s " UNSAVED_LATCH, target->id);
    if (!request->reply)
        output_note("no reply came from %s, but its state shows the stop", target->id);
    else if (stop_request_due(request) != NEVER)
        output_note("warning: %s replied, but no state has shown the stop", target->id);
}

static void print_confirmation(const struct options *options, const struct stop_target *target,
                               const json_t *answer)
{
    if (options->json)
        output_json(answer);
    else if (stop_request_is_emergency(&target->request))
        output_line("%s: emergency stop latched; clear it with 'gatewayctl reset'", target->id);
    else
        output_line("%s: stopping", target->id);
    print_warnings(target);
}

static void report_target(const struct stop_run *run, const struct stop_target *target,
                          struct summary *summary)
{
    if (target->presence == PRESENCE_UNHEARD)
        return;
    short_text_add_item(&summary->found, target->id);
    json_t *answer = new_answer(target);
    if (!answer) {
        short_text_add_item(&summary->silent, target->id);
        if (target->presence == PRESENCE_OFFLINE)
            short_text_add_item(&summary->offline, target->id);
    } else if (member_is_true(answer, "ok")) {
        print_confirmation(run->options, target, answer);
    } else {
        client_fail_refused(run->client, answer);
    }
    json_decref(answer);
}

static void fail_unconfirmed(const struct stop_run *run, const struct summary *summary)
{
    const char *verb = run->options->command;
    const char *denial = connection_denial(run->client->connection);
    if (*summary->offline.text)
        client_fail(run->client, "gateway_offline",
                    "%s NOT CONFIRMED by %s: the gateway is offline on %s%s", verb,
                    summary->silent.text, summary->offline.text, denial);
    else
        client_fail(run->client, "no_reply", "%s NOT CONFIRMED by %s: no reply in time%s", verb,
                    summary->silent.text, denial);
}

static void fail_unknown(const struct stop_run *run, const char *unknown, const char *found)
{
    bool has_looked = run->listing || *found;
    if (has_looked)
        discovery_fail_missing_among(run->client, unknown, found);
    else
        discovery_fail_missing(run->client, unknown);
}

/* Whether the vehicle that the environment names was meant, and was never heard of. */
static bool is_default_missing(const struct stop_run *run)
{
    const char *id = run->options->client.vehicle;
    if (!id)
        return false;
    const struct stop_target *target = stop_run_find(run, id);
    return target && target->certain && target->presence == PRESENCE_UNHEARD;
}

static void report(const struct stop_run *run)
{
    struct summary summary = {0};
    for (size_t i = 0; i < run->count; i++)
        report_target(run, &run->targets[i], &summary);

    struct short_text unknown = stop_run_unknown_names(run);
    if (run->widened && *summary.found.text)
        output_note("no vehicle is called %s, so the %s went to every vehicle", unknown.text,
                    run->options->command);
    if (*summary.silent.text)
        fail_unconfirmed(run, &summary);
    else if (*unknown.text)
        fail_unknown(run, unknown.text, summary.found.text);
    else if (!*summary.found.text || is_default_missing(run))
        discovery_fail_missing(run->client, run->options->client.vehicle);
}

void command_stop(struct vehicle *vehicle, const struct options *options)
{
    struct stop_run run;
    stop_run_send(&run, vehicle->client, options);
    report(&run);
    stop_run_free(&run);
}
