#include "gatewayd/vda5050/actions.h"

#include <math.h>
#include <string.h>

#include "gatewayd/commands/request.h"
#include "platform/text.h"

/* Stamps are cut to whole milliseconds, and two clocks are read to place each. */
#define STAMP_ERROR (2 * MILLISECOND)

/* What the actions of one message have in common. */
struct arrival {
    const struct instants *instants;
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

static void judge_header(const struct config *config, struct arrival *arrival)
{
    const struct instants *instants = arrival->instants;
    text_copy(arrival->problem, sizeof arrival->problem, instants->problem);
    if (arrival->problem[0])
        return;
    arrival->misaddressed =
        names_another(instants->root, "manufacturer", config->vda5050.manufacturer) ||
        names_another(instants->root, "serialNumber", config->vehicle_id);
    if (arrival->misaddressed)
        text_format(arrival->problem, sizeof arrival->problem,
                    "the header names another vehicle; this is %s/%s", config->vda5050.manufacturer,
                    config->vehicle_id);
}

static void judge_stamp(const struct config *config, struct arrival *arrival)
{
    const struct instants *instants = arrival->instants;
    int64_t age_ms = clock_unix_ms() - instants->unix_ms;
    int64_t allowed_ms = config->max_age / MILLISECOND;
    arrival->sent_at = arrival->now = clock_now();
    if (instants->stamp != TIMESTAMP_EXACT) {
        if (config->require_stamp || instants->stamp == TIMESTAMP_INVALID)
            answer_refuse(&arrival->freshness, REFUSED_STALE,
                          "the header needs a timestamp with its zone, such as "
                          "2026-01-31T12:00:00.00Z");
    } else if (age_ms > allowed_ms || -age_ms > allowed_ms) {
        answer_refuse(&arrival->freshness, REFUSED_STALE,
                      "the timestamp is %.6g ms %s, and at most %d are allowed; check the clocks",
                      fabs((double)age_ms), age_ms > 0 ? "old" : "in the future", (int)allowed_ms);
    } else {
        arrival->sent_at -= age_ms * MILLISECOND;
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

static void conclude(struct actions *actions, struct action_record *record,
                     const struct answer *answer)
{
    bool ok = answer->refusal == ACCEPTED;
    char result[sizeof answer->message + 32];
    if (!ok)
        text_format(result, sizeof result, "%s: %s", refusal_name(answer->refusal),
                    answer->message);
    ledger_settle(&actions->ledger, record, ok ? ACTION_FINISHED : ACTION_FAILED,
                  ok ? NULL : result);
    note(actions, record->kind == INSTANT_OTHER ? "action" : instant_names[record->kind],
         answer->refusal);
}

/* ---- What stops: obeyed every time, whatever is wrong with it ---- */

static void obey_pause(struct actions *actions, const struct arrival *arrival)
{
    pause_saver_set(actions->pause, true);
    actions->paused_at = later(actions->paused_at, arrival->sent_at);
    note(actions, instant_names[INSTANT_START_PAUSE], ACCEPTED);
}

static void obey_cancel(struct actions *actions, const char *id, const struct arrival *arrival)
{
    vehicle_stop(actions->vehicle, VDA_SOURCE);
    notices_cancel(&actions->notices, id, arrival->now);
    note(actions, instant_names[INSTANT_CANCEL_ORDER], ACCEPTED);
}

static void settle_pauses(struct actions *actions, enum action_status status, const char *result)
{
    struct ledger *ledger = &actions->ledger;
    for (size_t i = 0; i < ledger->count; i++)
        if (ledger->records[i].kind == INSTANT_START_PAUSE &&
            ledger->records[i].status == ACTION_RUNNING)
            ledger_settle(ledger, &ledger->records[i], status, result);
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
                  const struct arrival *arrival, struct answer *answer)
{
    *answer = arrival->freshness;
    if (answer->refusal != ACCEPTED)
        return false;
    /* The ledger is as old as this, so it could not tell a repeat. */
    if (arrival->sent_at < actions->started_at)
        return answer_refuse(answer, REFUSED_STALE, "it was sent before the gateway (re)started");
    return ledger_guard(&actions->ledger, record, arrival->now) ||
           answer_refuse(answer, REFUSED_BUSY, "%d actions have run in the last two minutes",
                         LEDGER_GUARDED_MAX);
}

static void resume(struct actions *actions, const struct arrival *arrival, struct answer *answer)
{
    if (arrival->sent_at + STAMP_ERROR < actions->paused_at) {
        answer_refuse(answer, REFUSED_STALE, "it was sent before the newest startPause");
        return;
    }
    pause_saver_set(actions->pause, false);
    settle_pauses(actions, ACTION_FAILED, "stopPause came before the vehicle stood still");
}

static void discard(struct request *request)
{
    command_destroy(request->command);
    request_destroy(request);
}

/* As the command "action", so that it meets the same checks. NULL after refusing. */
static struct request *plan(const struct actions *actions, const struct instant *instant,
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
static bool start_device_action(struct actions *actions, const struct instant *instant,
                                struct action_record *record, const struct arrival *arrival,
                                struct answer *answer)
{
    struct request *request = plan(actions, instant, answer);
    if (!request)
        return false;
    request->job.forbids_driving = instant->forbids_driving && !request->action->stops;
    request->command->stamp.clocks[STAMP_TS] =
        (struct stamp_reading){.given = true, .at = arrival->sent_at + MILLISECOND};
    if (request->action->stops)
        *answer = arrival->freshness;
    else if (instant->forbids_driving && actions->driving)
        answer_refuse(answer, REFUSED_BUSY, "the vehicle is driving, and blockingType is not NONE");
    else
        admit(actions, record, arrival, answer);
    if (answer->refusal == ACCEPTED)
        request_submit(request, actions->config, actions->vehicle, actions->subscriber, answer);
    if (answer->refusal != ACCEPTED)
        discard(request);
    actions->running += answer->refusal == ACCEPTED;
    return answer->refusal == ACCEPTED;
}

static void conclude_ended_jobs(struct actions *actions)
{
    for (struct job *job; (job = vehicle_take_job(actions->vehicle, actions->subscriber));) {
        struct request *request = (struct request *)job;
        struct conclusion outcome = {0};
        request_conclude(request, actions->vehicle, &outcome);
        /* An action that stops needs no guard, so a flood may have pushed its record out. */
        struct action_record *record = ledger_find(&actions->ledger, request->command->id);
        if (record)
            conclude(actions, record, &outcome.answer);
        discard(request);
        actions->running--;
    }
}

/* ---- Dispatch ---- */

static bool is_stopping_action(const struct actions *actions, const struct instant *instant)
{
    struct request *request = instant->problem ? NULL : plan(actions, instant, &(struct answer){0});
    bool stops = request && request->action->stops;
    if (request)
        discard(request);
    return stops;
}

static void run_checked(struct actions *actions, const struct instant *instant,
                        struct action_record *record, const struct arrival *arrival)
{
    struct answer answer = {0};
    const char *problem = arrival->problem[0] ? arrival->problem : instant->problem;
    if (arrival->retained)
        answer_refuse(&answer, REFUSED_RETAINED, "publish it without the retain flag");
    else if (problem && !(arrival->misaddressed && is_stopping_action(actions, instant)))
        answer_refuse(&answer, REFUSED_INVALID, "%s", problem);
    else if (instant->kind == INSTANT_FACTSHEET_REQUEST)
        actions->factsheet_wanted = true;
    else if (instant->kind == INSTANT_STOP_PAUSE && admit(actions, record, arrival, &answer))
        resume(actions, arrival, &answer);
    else if (instant->kind == INSTANT_OTHER &&
             start_device_action(actions, instant, record, arrival, &answer))
        return;
    conclude(actions, record, &answer);
}

static void run(struct actions *actions, const struct instant *instant,
                const struct arrival *arrival)
{
    bool is_new;
    struct action_record *record = ledger_hear(&actions->ledger, instant, &is_new);
    if (instant->kind == INSTANT_START_PAUSE) {
        obey_pause(actions, arrival);
        if (record->kind == INSTANT_START_PAUSE)
            ledger_settle(&actions->ledger, record, ACTION_RUNNING, NULL);
    } else if (instant->kind == INSTANT_CANCEL_ORDER) {
        obey_cancel(actions, instant->id, arrival);
        if (is_new)
            ledger_settle(&actions->ledger, record, ACTION_FAILED,
                          "there is no order to cancel; every device was told to stop");
    } else if (is_new) {
        run_checked(actions, instant, record, arrival);
    }
}

void actions_receive(struct actions *actions, const struct instants *instants, bool retained)
{
    struct arrival arrival = {.instants = instants, .retained = retained};
    judge_header(actions->config, &arrival);
    judge_stamp(actions->config, &arrival);
    if (instants->unlisted_pause)
        obey_pause(actions, &arrival);
    if (instants->unlisted_cancel)
        obey_cancel(actions, NULL, &arrival);
    for (size_t i = 0; i < instants->count; i++)
        run(actions, &instants->items[i], &arrival);
    if (arrival.problem[0])
        notices_reject_actions(&actions->notices, arrival.problem, arrival.now);
}

void actions_advance(struct actions *actions, bool driving)
{
    actions->driving = driving;
    conclude_ended_jobs(actions);
    notices_expire(&actions->notices, clock_now());
    enum pause_save_state file = pause_saver_state(actions->pause);
    if (!driving && file != PAUSE_SAVING && all_stand_still(actions))
        settle_pauses(actions, ACTION_FINISHED,
                      file == PAUSE_SAVED ? NULL : "not saved: a restart would end the pause");
}

void actions_init(struct actions *actions, const struct config *config, struct vehicle *vehicle,
                  struct subscriber *subscriber)
{
    *actions = (struct actions){.config = config,
                                .vehicle = vehicle,
                                .subscriber = subscriber,
                                .pause = pause_saver_open(config, vehicle),
                                .notices = {.span = config->vda5050.warning_time},
                                .started_at = clock_now()};
}

void actions_free(struct actions *actions)
{
    conclude_ended_jobs(actions);
    notices_free(&actions->notices);
    ledger_free(&actions->ledger);
    pause_saver_close(actions->pause);
}
