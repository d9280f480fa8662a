#include "gatewayd/mqtt/verbs.h"

#include <math.h>
#include <string.h>

#include "gatewayd/mqtt/requests.h"
#include "platform/memory.h"

/* A stop waits for its payload to be parsed, to learn its source, only if that is quick. */
#define QUICK_TO_PARSE 2048
#define ESTOP_SAVE_PATIENCE (500 * MILLISECOND)
#define ESTOPS_WAITING_MAX 64
#define JOB_PATIENCE (2 * SECOND)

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
    replies_free(&verbs->replies);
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
    replies_send(&verbs->replies, command,
                 &(struct conclusion){.extra = json_pack("{s:o}", "cannot_stop", names)});
}

/* The devices are stopped already; "ok" also promises that the latch would survive a power cut. */
static nanos answer_saved_estops(struct verbs *verbs, nanos now)
{
    while (verbs->estops) {
        struct command *command = verbs->estops;
        if (now < command->answer_by && verbs->estop_count <= ESTOPS_WAITING_MAX &&
            !latches_are_saved(verbs->context->latches, command->latch_version))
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
        command->latch_version = vehicle_estop(verbs->context->vehicle, command->source);
    else
        vehicle_stop(verbs->context->vehicle, command->source);
    if (inbound->size > QUICK_TO_PARSE)
        command_parse(command, inbound->payload, inbound->size, &ignored);
    if (!emergency) {
        replies_send(&verbs->replies, command, &(struct conclusion){0});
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

static bool read_speeds(const json_t *payload, struct drive_request *request, struct answer *answer)
{
    const char *const keys[] = {"linear",    "angular",  "left_rpm",
                                "right_rpm", "left_pwm", "right_pwm"};
    double *const speeds[] = {&request->velocity.linear, &request->velocity.angular,
                              &request->wheels.left_rpm, &request->wheels.right_rpm,
                              &request->wheels.left_rpm, &request->wheels.right_rpm};
    int given[3] = {0};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const json_t *speed = json_object_get(payload, keys[i]);
        if (speed && !json_is_number(speed))
            return answer_refuse(answer, REFUSED_INVALID, "\"%s\" must be a number", keys[i]);
        if (speed)
            *speeds[i] = json_number_value(speed);
        given[i / 2] += speed != NULL;
    }
    request->by_wheels = given[1] > 0;
    request->by_pwm = given[2] > 0;
    int total = given[0] + given[1] + given[2];
    if (given[0] > 0 ? total == given[0] : total == 2 && given[1] != 1)
        return true;
    return answer_refuse(
        answer, REFUSED_INVALID,
        "give \"linear\" or \"angular\" or both; or else \"left_rpm\" and \"right_rpm\", "
        "or \"left_pwm\" and \"right_pwm\"");
}

static bool read_ttl(const json_t *payload, nanos watchdog, struct drive_request *request,
                     struct answer *answer)
{
    const json_t *ttl = json_object_get(payload, "ttl_ms");
    double milliseconds = json_number_value(ttl);
    if (!ttl)
        return true;
    if (!json_is_number(ttl) || milliseconds != floor(milliseconds))
        return answer_refuse(answer, REFUSED_INVALID, "\"ttl_ms\" must be a whole number");
    if (milliseconds < 1 || milliseconds * MILLISECOND > (double)watchdog)
        return answer_refuse(answer, REFUSED_OUT_OF_RANGE,
                             "\"ttl_ms\" must be from 1 to watchdog_ms, %d",
                             (int)(watchdog / MILLISECOND));
    request->ttl = (nanos)milliseconds * MILLISECOND;
    return true;
}

static bool run_drive(struct verbs *verbs, const struct verb *verb, struct command *command,
                      struct answer *answer)
{
    const struct context *context = verbs->context;
    struct drive_request request = {0};
    nanos stamped_at;
    (void)verb;
    if (!read_speeds(command->payload, &request, answer))
        return false;
    if (!command_check_stamp(command, context, &stamped_at, answer)) {
        if (wheels_are_zero(request.wheels) && request.velocity.linear == 0 &&
            request.velocity.angular == 0)
            vehicle_stale_neutral(context->vehicle, command->source);
        return false;
    }
    if (read_ttl(command->payload, context->config->policy.watchdog, &request, answer))
        vehicle_drive(context->vehicle, command->source, request, answer);
    if (answer->refusal != ACCEPTED || command->id)
        return false;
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
    replies_send(&verbs->replies, verbs->reset, &outcome);
    verbs->reset = NULL;
}

static bool run_reset(struct verbs *verbs, const struct verb *verb, struct command *command,
                      struct answer *answer)
{
    nanos stamped_at;
    (void)verb;
    answer_ended_reset(verbs);
    if (replies_recall(&verbs->replies, command, clock_now()))
        return true;
    if (!command_check_stamp(command, verbs->context, &stamped_at, answer))
        return false;
    if (verbs->reset)
        return answer_refuse(answer, REFUSED_BUSY, "a reset is in progress; wait for it");
    if (!replies_remember(&verbs->replies, command, false, clock_now(), answer))
        return false;
    if (vehicle_reset(verbs->context->vehicle, stamped_at, answer)) {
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
    /* Motion that has waited in the queue is as stale as motion that has waited in the network. */
    job->start_by = now + (job->motion ? context->config->max_age : JOB_PATIENCE);
    vehicle_submit(context->vehicle, job, answer);
    return answer->refusal == ACCEPTED;
}

static bool run_request(struct verbs *verbs, const struct verb *verb, struct command *command,
                        struct answer *answer)
{
    nanos now = clock_now();
    nanos stamped_at;
    if (replies_recall(&verbs->replies, command, now))
        return true;
    if (verb->plan != request_read &&
        !command_check_stamp(command, verbs->context, &stamped_at, answer))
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
        struct conclusion outcome = {0};
        request_conclude(request, verbs->context, &outcome);
        replies_send(&verbs->replies, request->command, &outcome);
        request_destroy(request);
    }
}

/* ---- Dispatch ---- */

static const struct verb checked_verbs[] = {
    {"drive",
     {"linear", "angular", "left_rpm", "right_rpm", "left_pwm", "right_pwm", "ttl_ms"},
     run_drive,
     NULL},
    {"reset", {NULL}, run_reset, NULL},
    {"read", {"device", "points"}, run_request, request_read},
    {"write", {"device", "values"}, run_request, request_write},
    {"action", {"device", "action", "params"}, run_request, request_action},
};

static bool check_and_run(struct verbs *verbs, struct command *command,
                          const struct inbound *inbound, struct answer *answer)
{
    bool parsed = command_parse(command, inbound->payload, inbound->size, answer);
    if (inbound->retained)
        return answer_refuse(answer, REFUSED_RETAINED,
                             "a retained command never runs; publish it without the retain flag");
    for (size_t i = 0; i < COUNT_OF(checked_verbs); i++) {
        const struct verb *verb = &checked_verbs[i];
        if (strcmp(verb->name, command->verb) == 0)
            return parsed && command_check_keys(command, verb->keys, answer) &&
                   verb->run(verbs, verb, command, answer);
    }
    return answer_refuse(answer, REFUSED_INVALID,
                         "the verbs are drive, stop, estop, reset, read, write and action");
}

void verbs_receive(struct verbs *verbs, struct inbound *inbound)
{
    verbs->context->counters.commands++;
    struct command *command = command_create(inbound);
    struct conclusion outcome = {0};
    bool emergency = strcmp(command->verb, "estop") == 0;
    if (emergency || strcmp(command->verb, "stop") == 0)
        obey_stop(verbs, command, inbound, emergency);
    else if (!check_and_run(verbs, command, inbound, &outcome.answer))
        replies_send(&verbs->replies, command, &outcome);
}

nanos verbs_run(struct verbs *verbs, nanos now)
{
    answer_ended_reset(verbs);
    answer_ended_jobs(verbs);
    return answer_saved_estops(verbs, now);
}
