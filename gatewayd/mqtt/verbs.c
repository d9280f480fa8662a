#include "gatewayd/mqtt/verbs.h"

#include <math.h>
#include <string.h>

#include "gatewayd/mqtt/drive.h"
#include "gatewayd/mqtt/requests.h"
#include "platform/memory.h"
#include "platform/text.h"

/* A stop waits for its payload to be parsed, to learn its source, only if that is quick. */
#define QUICK_TO_PARSE 2048
#define ESTOP_SAVE_PATIENCE (500 * MILLISECOND)
#define ESTOPS_WAITING_MAX 64

struct verb {
    const char *name;
    const char *const keys[8];
    /* True if it has taken over the command; otherwise `answer` is sent. */
    bool (*run)(struct verbs *verbs, const struct verb *verb, struct command *command,
                struct answer *answer);
    struct request *(*plan)(const struct config *config, struct command *command,
                            struct answer *answer);
};

void verbs_init(struct verbs *verbs, struct context *context)
{
    *verbs = (struct verbs){.context = context};
    replies_init(&verbs->replies, context);
}

void verbs_free(struct verbs *verbs)
{
    if (verbs->reset)
        command_destroy(verbs->reset);
    inquiries_free(&verbs->inquiries);
    replies_free(&verbs->replies);
}

static struct entry command_entry(const char *verb)
{
    return (struct entry){.at = clock_now(), .name = verb, .speeds = {NAN, NAN}};
}

static void record(struct verbs *verbs, struct entry *entry, const struct command *command,
                   enum refusal refusal)
{
    entry->outcome = refusal == ACCEPTED ? NULL : refusal_name(refusal);
    text_copy(entry->source, sizeof entry->source, command->source);
    recorder_note(vehicle_recorder(verbs->context->vehicle), ENTRY_COMMAND, entry);
}

/* For a command that ends some time after it came. */
static void conclude(struct verbs *verbs, const char *verb, struct command *command,
                     struct conclusion *conclusion)
{
    struct entry entry = command_entry(verb);
    record(verbs, &entry, command, conclusion->answer.refusal);
    replies_send(&verbs->replies, command, conclusion);
}

/* ---- stop and estop ---- */

static void answer_estop(struct verbs *verbs, struct command *command)
{
    const struct config *config = verbs->context->config;
    json_t *names = json_array();
    for (size_t i = 0; i < config->device_count; i++) {
        const struct device *device = &config->devices[i];
        if (!vehicle_can_stop(verbs->context->vehicle, device))
            json_array_append_new(names, json_string(device->name));
    }
    bool saved = latches_are_saved(verbs->context->latches, command->stop.latch_version);
    json_t *extra = json_pack("{s:I s:o s:b}", "stop", (json_int_t)command->stop.number,
                              "cannot_stop", names, "saved", saved);
    if (!saved)
        json_object_set_new(extra, "message",
                            json_string("the e-stop is latched, but the latch is not saved to "
                                        "disk, and might not outlive a power cut"));
    replies_send(&verbs->replies, command, &(struct conclusion){.extra = extra});
}

/* The devices are stopped already; "saved" says whether the latch would survive a power cut. */
static nanos answer_saved_estops(struct verbs *verbs, nanos now)
{
    while (verbs->estops) {
        struct command *command = verbs->estops;
        if (now < command->answer_by && verbs->estop_count <= ESTOPS_WAITING_MAX &&
            !latches_are_saved(verbs->context->latches, command->stop.latch_version))
            return command->answer_by;
        verbs->estops = command->next;
        verbs->estop_count--;
        answer_estop(verbs, command);
    }
    return NEVER;
}

static void obey_stop(struct verbs *verbs, struct command *command, const struct inbound *inbound,
                      bool emergency)
{
    struct answer ignored;
    if (inbound->size <= QUICK_TO_PARSE)
        command_parse(command, inbound->payload, inbound->size, &ignored);
    if (emergency)
        command->stop = vehicle_estop(verbs->context->vehicle, command->source);
    else
        command->stop = vehicle_stop(verbs->context->vehicle, command->source);
    if (inbound->size > QUICK_TO_PARSE)
        command_parse(command, inbound->payload, inbound->size, &ignored);
    verbs->heard.name = emergency ? "estop" : "stop";
    record(verbs, &verbs->heard, command, ACCEPTED);
    if (!emergency) {
        json_t *extra = json_pack("{s:I}", "stop", (json_int_t)command->stop.number);
        replies_send(&verbs->replies, command, &(struct conclusion){.extra = extra});
        return;
    }
    nanos now = clock_now();
    struct command **last = &verbs->estops;
    while (*last)
        last = &(*last)->next;
    *last = command;
    verbs->estop_count++;
    command->answer_by = now + ESTOP_SAVE_PATIENCE;
    answer_saved_estops(verbs, now);
}

/* ---- drive ---- */

static bool run_drive(struct verbs *verbs, const struct verb *verb, struct command *command,
                      struct answer *answer)
{
    (void)verb;
    drive_run(verbs->context, command, &verbs->heard, answer);
    if (answer->refusal != ACCEPTED || command->id)
        return false;
    record(verbs, &verbs->heard, command, ACCEPTED);
    command_destroy(command);
    return true;
}

/* ---- reset ---- */

static void add_reset_event(const struct verbs *verbs, const struct command *command,
                            const struct answer *answer)
{
    struct event event = {.type = EVENT_RESET, .ok = answer->refusal == ACCEPTED};
    events_add(vehicle_events(verbs->context->vehicle), &event, command->source, "%s%s",
               event.ok ? "nothing is latched any more" : "refused: ", answer->message);
}

static void answer_ended_reset(struct verbs *verbs)
{
    struct conclusion outcome = {0};
    if (!verbs->reset || !vehicle_reset_ended(verbs->context->vehicle, &outcome.answer))
        return;
    add_reset_event(verbs, verbs->reset, &outcome.answer);
    conclude(verbs, "reset", verbs->reset, &outcome);
    verbs->reset = NULL;
}

static bool run_reset(struct verbs *verbs, const struct verb *verb, struct command *command,
                      struct answer *answer)
{
    (void)verb;
    answer_ended_reset(verbs);
    if (replies_recall(&verbs->replies, command, clock_now()))
        return true;
    if (!command_check_stamp(command, verbs->context, answer))
        return false;
    if (verbs->reset)
        return answer_refuse(answer, REFUSED_BUSY, "a reset is in progress; wait for it");
    if (!replies_remember(&verbs->replies, command, false, clock_now(), answer))
        return false;
    if (vehicle_reset(verbs->context->vehicle, &command->stamp, answer)) {
        add_reset_event(verbs, command, answer);
        return false;
    }
    verbs->reset = command;
    return true;
}

/* ---- read, write and action ---- */

static bool submit(struct verbs *verbs, struct request *request, nanos now, struct answer *answer)
{
    const struct context *context = verbs->context;
    struct job *job = &request->job;
    bool always_runs = request->action && request->action->stops;
    if (!always_runs &&
        !replies_remember(&verbs->replies, request->command, job->reads, now, answer))
        return false;
    request_submit(request, context->config, context->vehicle, answer);
    return answer->refusal == ACCEPTED;
}

static bool run_request(struct verbs *verbs, const struct verb *verb, struct command *command,
                        struct answer *answer)
{
    nanos now = clock_now();
    if (replies_recall(&verbs->replies, command, now))
        return true;
    if (verb->plan != request_read && !command_check_stamp(command, verbs->context, answer))
        return false;
    struct request *request = verb->plan(verbs->context->config, command, answer);
    if (!request)
        return false;
    if (submit(verbs, request, now, answer))
        return true;
    request_destroy(request);
    return false;
}

static void answer_ended_jobs(struct verbs *verbs)
{
    for (struct job *job; (job = vehicle_take_job(verbs->context->vehicle));) {
        struct request *request = (struct request *)job;
        if (request->hand_back) {
            request->hand_back(request->owner, request);
            continue;
        }
        struct conclusion outcome = {0};
        request_conclude(request, verbs->context->vehicle, &outcome);
        conclude(verbs,
                 job->reads        ? "read"
                 : request->action ? "action"
                                   : "write",
                 request->command, &outcome);
        request_destroy(request);
    }
}

static bool run_incidents(struct verbs *verbs, const struct verb *verb, struct command *command,
                          struct answer *answer)
{
    (void)verb;
    return inquiries_add(&verbs->inquiries, verbs->context->archive, command, answer);
}

/* ---- Dispatch ---- */

static const struct verb checked_verbs[] = {
    {"drive",
     {"linear", "angular", "left_rpm", "right_rpm", "left_pwm", "right_pwm", "ttl_ms"},
     run_drive,
     NULL},
    {"reset", {NULL}, run_reset, NULL},
    {"read", {"device", "points"}, run_request, request_read},
    {"write", {"device", "values", "ttl_ms"}, run_request, request_write},
    {"action", {"device", "action", "params", "ttl_ms"}, run_request, request_action},
    {"incidents", {"name"}, run_incidents, NULL},
};

static bool check_and_run(struct verbs *verbs, struct command *command,
                          const struct inbound *inbound, struct answer *answer)
{
    bool parsed = command_parse(command, inbound->payload, inbound->size, answer);
    const struct verb *verb = NULL;
    for (size_t i = 0; i < COUNT_OF(checked_verbs); i++)
        if (strcmp(checked_verbs[i].name, command->verb) == 0)
            verb = &checked_verbs[i];
    if (verb)
        verbs->heard.name = verb->name;
    if (inbound->retained)
        return answer_refuse(answer, REFUSED_RETAINED,
                             "a retained command never runs; publish it without the retain flag");
    if (!verb)
        return answer_refuse(
            answer, REFUSED_INVALID,
            "the verbs are drive, stop, estop, reset, read, write, action and incidents");
    return parsed && command_check_keys(command, verb->keys, answer) &&
           verb->run(verbs, verb, command, answer);
}

void verbs_receive(struct verbs *verbs, struct inbound *inbound)
{
    verbs->context->counters.commands++;
    struct command *command = command_create(inbound);
    struct conclusion outcome = {0};
    bool emergency = strcmp(command->verb, "estop") == 0;
    verbs->heard = command_entry("unknown");
    if (emergency || strcmp(command->verb, "stop") == 0) {
        obey_stop(verbs, command, inbound, emergency);
    } else if (!check_and_run(verbs, command, inbound, &outcome.answer)) {
        if (outcome.answer.refusal != ACCEPTED && strcmp(command->verb, "drive") == 0)
            drive_refused(verbs->context, inbound->payload, inbound->size);
        record(verbs, &verbs->heard, command, outcome.answer.refusal);
        replies_send(&verbs->replies, command, &outcome);
    }
}

nanos verbs_run(struct verbs *verbs, nanos now)
{
    answer_ended_reset(verbs);
    answer_ended_jobs(verbs);
    inquiries_answer(&verbs->inquiries, verbs->context->archive, &verbs->replies);
    return answer_saved_estops(verbs, now);
}
