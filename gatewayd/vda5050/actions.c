#include "gatewayd/vda5050/actions.h"

#include <math.h>
#include <string.h>

#include "gatewayd/commands/request.h"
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
    struct entry entry = {.at = clock_now(),
                          .name = verb,
                          .outcome = refusal == ACCEPTED ? NULL : refusal_name(refusal),
                          .source = VDA_SOURCE,
                          .speeds = {NAN, NAN}};
    recorder_note(vehicle_recorder(actions->vehicle), ENTRY_COMMAND, &entry);
}

static void finish(struct actions *actions, struct action_record *record,
                   const struct answer *answer)
{
    bool ok = answer->refusal == ACCEPTED;
    char result[sizeof answer->message + 32];
    if (!ok)
        text_format(result, sizeof result, "%s: %s", refusal_name(answer->refusal),
                    answer->message);
    action_history_set_status(&actions->history, record, ok ? ACTION_FINISHED : ACTION_FAILED,
                              ok ? NULL : result);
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
    vehicle_stop(actions->vehicle, VDA_SOURCE);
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
    for (size_t i = 0; i < actions->config->device_count; i++)
        if (vehicle_awaits_stop(actions->vehicle, &actions->config->devices[i]))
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
    return action_history_pin(&actions->history, record, envelope->now) ||
           answer_refuse(answer, REFUSED_BUSY, "%d actions have run in the last two minutes",
                         HISTORY_PINNED_MAX);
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
    struct command *command = command_create(&(struct inbound){.verb = "action"});
    command->payload =
        json_pack("{s:s s:s% s:s s:O}", "id", instant->id, "device", instant->type, length,
                  "action", instant->type + length + 1, "params", instant->parameters);
    command->id = json_string_value(json_object_get(command->payload, "id"));
    command->source = VDA_SOURCE;
    struct request *request = request_action(actions->config, command, answer);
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
    if (answer->refusal == ACCEPTED)
        request_submit(request, actions->config, actions->vehicle, actions->subscriber, answer);
    if (answer->refusal != ACCEPTED)
        discard(request);
    actions->running += answer->refusal == ACCEPTED;
    return answer->refusal == ACCEPTED;
}

static void finish_ended_jobs(struct actions *actions)
{
    for (struct job *job; (job = vehicle_take_job(actions->vehicle, actions->subscriber));) {
        struct request *request = (struct request *)job;
        struct command_result result = {0};
        request_conclude(request, actions->vehicle, &result);
        /* An action that stops needs no guard, so a flood may have pushed its record out. */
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
    struct request *request = instant->problem ? NULL : plan(actions, instant, &(struct answer){0});
    bool stops = request && request->action->stops;
    if (request)
        discard(request);
    return stops;
}

static void run_checked(struct actions *actions, const struct instant_action *instant,
                        struct action_record *record, const struct envelope *envelope)
{
    struct answer answer = {0};
    const char *problem = envelope->problem[0] ? envelope->problem : instant->problem;
    if (envelope->retained)
        answer_refuse(&answer, REFUSED_RETAINED, "publish it without the retain flag");
    else if (problem && !(envelope->misaddressed && is_stopping_action(actions, instant)))
        answer_refuse(&answer, REFUSED_INVALID, "%s", problem);
    else if (instant->kind == INSTANT_FACTSHEET_REQUEST)
        actions->factsheet_wanted = true;
    else if (instant->kind == INSTANT_STOP_PAUSE && admit(actions, record, envelope, &answer))
        resume(actions, envelope, &answer);
    else if (instant->kind == INSTANT_OTHER &&
             start_device_action(actions, instant, record, envelope, &answer))
        return;
    finish(actions, record, &answer);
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
        run_checked(actions, instant, record, envelope);
    }
}

void actions_receive(struct actions *actions, const struct instant_actions *instants, bool retained)
{
    struct envelope envelope = {.instants = instants, .retained = retained};
    check_header(actions->config, &envelope);
    check_stamp(actions->config, &envelope);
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

void actions_init(struct actions *actions, const struct config *config, struct vehicle *vehicle,
                  struct subscriber *subscriber)
{
    *actions = (struct actions){.config = config,
                                .vehicle = vehicle,
                                .subscriber = subscriber,
                                .pause = pause_saver_open(config, vehicle),
                                .warnings = {.span = config->vda5050.warning_time},
                                .started_at = clock_now()};
}

void actions_free(struct actions *actions)
{
    finish_ended_jobs(actions);
    warnings_free(&actions->warnings);
    action_history_free(&actions->history);
    pause_saver_close(actions->pause);
}
