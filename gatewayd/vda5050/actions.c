#include "gatewayd/vda5050/actions.h"

#include <math.h>
#include <stdio.h>
#include <string.h>

#include "gatewayd/commands/result.h"
#include "platform/text.h"

/* Stamps are cut to whole milliseconds, and two clocks are read to place each. */
#define STAMP_ERROR (2 * MILLISECOND)

/* What the actions of one message have in common. */
struct envelope {
    const struct instant_actions *instants;
    bool retained;
    nanos now;
    nanos sent_at;                  /* `now` unless the stamp is fresh */
    struct answer freshness;        /* refuses if it is not */
    char problem[VDA_PROBLEM_SIZE]; /* of the message as a whole; empty if it has none */
    bool misaddressed;              /* that is all that is wrong with it */
};

/* A key that is left out names nobody else. */
static bool names_another(const json_t *header, const char *key, const char *ours)
{
    const json_t *name = json_object_get(header, key);
    if (!name)
        return false;
    return json_string_length(name) != strlen(ours) || strcmp(json_string_value(name), ours) != 0;
}

static void check_header(const struct config *config, struct envelope *envelope)
{
    const struct instant_actions *instants = envelope->instants;
    text_copy(envelope->problem, sizeof envelope->problem, instants->problem);
    if (envelope->problem[0])
        return;
    envelope->misaddressed =
        names_another(instants->root, "manufacturer", config->vda5050.manufacturer) ||
        names_another(instants->root, "serialNumber", config->vehicle_id);
    if (envelope->misaddressed)
        text_format(envelope->problem, sizeof envelope->problem,
                    "the header names another vehicle; this is %s/%s", config->vda5050.manufacturer,
                    config->vehicle_id);
}

static void check_stamp(const struct config *config, struct envelope *envelope)
{
    const struct instant_actions *instants = envelope->instants;
    int64_t age_ms = clock_unix_ms() - instants->unix_ms;
    int64_t allowed_ms = config->max_age / MILLISECOND;
    envelope->sent_at = envelope->now = clock_now();
    if (instants->stamp != TIMESTAMP_EXACT) {
        if (config->require_stamp || instants->stamp == TIMESTAMP_INVALID)
            answer_refuse(&envelope->freshness, REFUSED_STALE,
                          "the header needs a timestamp with its zone, such as "
                          "2026-01-31T12:00:00.00Z");
    } else if (age_ms > allowed_ms || -age_ms > allowed_ms) {
        answer_refuse(&envelope->freshness, REFUSED_STALE,
                      "the timestamp is %.6g ms %s, and at most %d are allowed; check the clocks",
                      fabs((double)age_ms), age_ms > 0 ? "old" : "in the future", (int)allowed_ms);
    } else {
        envelope->sent_at -= age_ms * MILLISECOND;
    }
}

static void note(struct actions *actions, const char *verb, enum refusal refusal)
{
    struct entry entry = command_entry(verb, clock_now());
    command_record(actions->context->vehicle, &entry, VDA_SOURCE, refusal);
}

static void finish(struct actions *actions, struct action_record *record,
                   const struct answer *answer)
{
    if (answer->refusal == ACCEPTED) {
        action_history_set_status(&actions->history, record, ACTION_FINISHED, NULL);
    } else {
        char result[sizeof answer->message + 32];
        text_format(result, sizeof result, "%s: %s", refusal_name(answer->refusal),
                    answer->message);
        action_history_set_status(&actions->history, record, ACTION_FAILED, result);
    }
    note(actions, record->kind == INSTANT_OTHER ? "action" : instant_names[record->kind],
         answer->refusal);
}

/* ---- What stops: obeyed every time, whatever is wrong with it ---- */

static void obey_pause(struct actions *actions, const struct envelope *envelope)
{
    pause_saver_set(actions->pause, true);
    actions->paused_at = later(actions->paused_at, envelope->sent_at);
    note(actions, instant_names[INSTANT_START_PAUSE], ACCEPTED);
}

static void obey_cancel(struct actions *actions, const char *id, const struct envelope *envelope)
{
    vehicle_stop(actions->context->vehicle, VDA_SOURCE);
    warnings_cancel(&actions->warnings, id, envelope->now);
    note(actions, instant_names[INSTANT_CANCEL_ORDER], ACCEPTED);
}

static void end_pause_actions(struct actions *actions, enum action_status status,
                              const char *result)
{
    struct action_history *history = &actions->history;
    for (size_t i = 0; i < history->count; i++)
        if (history->records[i].kind == INSTANT_START_PAUSE &&
            history->records[i].status == ACTION_RUNNING)
            action_history_set_status(history, &history->records[i], status, result);
}

static bool all_stand_still(const struct actions *actions)
{
    for (size_t i = 0; i < actions->context->config->device_count; i++)
        if (vehicle_awaits_stop(actions->context->vehicle, &actions->context->config->devices[i]))
            return false;
    return true;
}

/* ---- What may set something in motion: fresh, and only once ---- */

static bool admit(struct actions *actions, struct action_record *record,
                  const struct envelope *envelope, struct answer *answer)
{
    *answer = envelope->freshness;
    if (answer->refusal != ACCEPTED)
        return false;
    /* The history is as old as this, so it could not tell a repeat. */
    if (envelope->sent_at < actions->started_at)
        return answer_refuse(answer, REFUSED_STALE, "it was sent before the gateway (re)started");
    if (!action_history_pin(&actions->history, record, envelope->now))
        return answer_refuse(answer, REFUSED_BUSY, "%d actions have run in the last two minutes",
                             HISTORY_PINNED_MAX);
    return true;
}

static void resume(struct actions *actions, const struct envelope *envelope, struct answer *answer)
{
    if (envelope->sent_at + STAMP_ERROR < actions->paused_at) {
        answer_refuse(answer, REFUSED_STALE, "it was sent before the newest startPause");
        return;
    }
    pause_saver_set(actions->pause, false);
    end_pause_actions(actions, ACTION_FAILED, "stopPause came before the vehicle stood still");
}

static void discard(struct request *request)
{
    command_destroy(request->command);
    request_destroy(request);
}

/* As the command "action", so that it meets the same checks. NULL after refusing. */
static struct request *plan(const struct actions *actions, const struct instant_action *instant,
                            struct answer *answer)
{
    size_t length = strcspn(instant->type, DEVICE_ACTION_SEPARATOR);
    if (!instant->type[length]) {
        answer_refuse(answer, REFUSED_UNKNOWN_ACTION, "the factsheet lists the actions");
        return NULL;
    }
    char device[VDA_ID_SIZE];
    snprintf(device, sizeof device, "%.*s", (int)length, instant->type);
    struct command *command = command_create_action(
        instant->id, VDA_SOURCE, device, instant->type + length + 1, instant->parameters);
    struct request *request = request_action(actions->context->config, command, answer);
    if (!request)
        command_destroy(command);
    return request;
}

/* True if it is running. */
static bool start_device_action(struct actions *actions, const struct instant_action *instant,
                                struct action_record *record, const struct envelope *envelope,
                                struct answer *answer)
{
    struct request *request = plan(actions, instant, answer);
    if (!request)
        return false;
    request->job.forbids_driving = instant->forbids_driving && !request->action->stops;
    request->command->stamp.clocks[STAMP_TS] =
        (struct stamp_reading){.given = true, .at = envelope->sent_at + MILLISECOND};
    if (request->action->stops)
        *answer = envelope->freshness;
    else if (instant->forbids_driving && actions->driving)
        answer_refuse(answer, REFUSED_BUSY, "the vehicle is driving, and blockingType is not NONE");
    else
        admit(actions, record, envelope, answer);
    if (answer->refusal != ACCEPTED || !request_submit(actions->context, request, answer)) {
        discard(request);
        return false;
    }
    actions->running++;
    return true;
}

static void finish_ended_jobs(struct actions *actions)
{
    struct command_result result;
    for (struct request *request; (request = result_take(actions->context, &result));) {
        /* An action that stops is not pinned, so a flood may have pushed its record out. */
        struct action_record *record = action_history_find(&actions->history, request->command->id);
        if (record)
            finish(actions, record, &result.answer);
        discard(request);
        actions->running--;
    }
}

/* ---- Dispatch ---- */

static bool is_stopping_action(const struct actions *actions, const struct instant_action *instant)
{
    if (instant->problem)
        return false;
    struct request *request = plan(actions, instant, &(struct answer){0});
    if (!request)
        return false;
    bool stops = request->action->stops;
    discard(request);
    return stops;
}

static bool check_form(const struct actions *actions, const struct instant_action *instant,
                       const struct envelope *envelope, struct answer *answer)
{
    if (envelope->retained)
        return answer_refuse(answer, REFUSED_RETAINED, "publish it without the retain flag");
    if (envelope->misaddressed && is_stopping_action(actions, instant))
        return true;
    if (envelope->problem[0])
        return answer_refuse(answer, REFUSED_INVALID, "%s", envelope->problem);
    if (instant->problem)
        return answer_refuse(answer, REFUSED_INVALID, "%s", instant->problem);
    return true;
}

/* True if it is running. Otherwise it has ended, as `answer` says. */
static bool check_and_start(struct actions *actions, const struct instant_action *instant,
                            struct action_record *record, const struct envelope *envelope,
                            struct answer *answer)
{
    if (!check_form(actions, instant, envelope, answer))
        return false;
    switch (instant->kind) {
    case INSTANT_FACTSHEET_REQUEST:
        actions->factsheet_wanted = true;
        return false;
    case INSTANT_STOP_PAUSE:
        if (admit(actions, record, envelope, answer))
            resume(actions, envelope, answer);
        return false;
    case INSTANT_OTHER:
        return start_device_action(actions, instant, record, envelope, answer);
    default:
        /* A stateRequest needs nothing: any change of the history is followed by a state. */
        return false;
    }
}

static void run(struct actions *actions, const struct instant_action *instant,
                const struct envelope *envelope)
{
    bool is_new;
    struct action_record *record = action_history_add(&actions->history, instant, &is_new);
    if (instant->kind == INSTANT_START_PAUSE) {
        obey_pause(actions, envelope);
        if (record->kind == INSTANT_START_PAUSE)
            action_history_set_status(&actions->history, record, ACTION_RUNNING, NULL);
    } else if (instant->kind == INSTANT_CANCEL_ORDER) {
        obey_cancel(actions, instant->id, envelope);
        if (is_new)
            action_history_set_status(&actions->history, record, ACTION_FAILED,
                                      "there is no order to cancel; every device was told to stop");
    } else if (is_new) {
        struct answer answer = {0};
        if (!check_and_start(actions, instant, record, envelope, &answer))
            finish(actions, record, &answer);
    }
}

void actions_receive(struct actions *actions, const struct instant_actions *instants, bool retained)
{
    struct envelope envelope = {.instants = instants, .retained = retained};
    check_header(actions->context->config, &envelope);
    check_stamp(actions->context->config, &envelope);
    if (instants->unlisted_pause)
        obey_pause(actions, &envelope);
    if (instants->unlisted_cancel)
        obey_cancel(actions, NULL, &envelope);
    for (size_t i = 0; i < instants->count; i++)
        run(actions, &instants->items[i], &envelope);
    if (envelope.problem[0])
        warnings_reject_actions(&actions->warnings, envelope.problem, envelope.now);
}

void actions_advance(struct actions *actions, bool driving)
{
    actions->driving = driving;
    finish_ended_jobs(actions);
    warnings_expire(&actions->warnings, clock_now());
    enum pause_save_state file = pause_saver_state(actions->pause);
    if (!driving && file != PAUSE_SAVING && all_stand_still(actions))
        end_pause_actions(actions, ACTION_FINISHED,
                          file == PAUSE_SAVED ? NULL : "not saved: a restart would end the pause");
}

void actions_init(struct actions *actions, const struct command_context *context)
{
    *actions = (struct actions){.context = context,
                                .pause = pause_saver_open(context->config, context->vehicle),
                                .warnings = {.span = context->config->vda5050.warning_time},
                                .started_at = clock_now()};
}

void actions_free(struct actions *actions)
{
    finish_ended_jobs(actions);
    warnings_free(&actions->warnings);
    action_history_free(&actions->history);
    pause_saver_close(actions->pause);
}
