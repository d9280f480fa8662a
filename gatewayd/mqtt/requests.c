#include "gatewayd/mqtt/requests.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/mqtt/messages.h"
#include "platform/memory.h"
#include "platform/text.h"

#define SEE_DESCRIBE "; describe lists the names"

static const char *text_of(const struct command *command, const char *key)
{
    return json_string_value(json_object_get(command->payload, key));
}

static bool refuse_encoding(struct answer *answer, enum encoding encoding, const char *why)
{
    return answer_refuse(answer,
                         encoding == ENCODING_WRONG_TYPE ? REFUSED_INVALID : REFUSED_OUT_OF_RANGE,
                         "%s", why);
}

static const struct point *find_point(const struct device *device, const char *name,
                                      struct answer *answer)
{
    const struct point *point = profile_point(device->profile, name);
    if (!point)
        answer_refuse(answer, REFUSED_UNKNOWN_POINT, "%s has no point \"%.64s\"" SEE_DESCRIBE,
                      device->name, name);
    return point;
}

static bool check_permitted(const struct device *device, const char *name, struct hazards hazards,
                            struct answer *answer)
{
    if (device_permits(device, name, hazards))
        return true;
    if (hazards.drive)
        return answer_refuse(answer, REFUSED_FORBIDDEN,
                             "%s commands a drive; use the drive command", name);
    return answer_refuse(answer, REFUSED_FORBIDDEN,
                         "%s is protected; name it in \"allow\" of device %s in the configuration",
                         name, device->name);
}

static bool mark_blocks(const struct device *device, const json_t *names, bool *wanted,
                        struct answer *answer)
{
    if (names && json_array_size(names) == 0)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"points\" must be a list of names, or left out");
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        if (!name)
            return answer_refuse(answer, REFUSED_INVALID, "\"points\" must hold only strings");
        const struct point *point = find_point(device, name, answer);
        if (!point)
            return false;
        if (!point->readable)
            return answer_refuse(answer, REFUSED_FORBIDDEN, "%s can only be written", name);
        wanted[point->block] = true;
    }
    return true;
}

static bool plan_read(struct request *request, struct answer *answer)
{
    struct job *job = &request->job;
    const json_t *names = json_object_get(request->command->payload, "points");
    bool *wanted = memory_new(job->device->block_count, sizeof *wanted);
    bool ok = mark_blocks(job->device, names, wanted, answer);
    job->blocks = memory_new(job->device->block_count, sizeof *job->blocks);
    for (size_t i = 0; i < job->device->block_count; i++)
        if (!names || wanted[i])
            job->blocks[job->block_count++] = i;
    free(wanted);
    if (ok && job->block_count == 0)
        return answer_refuse(answer, REFUSED_FORBIDDEN, "%s has no point that can be read",
                             job->device->name);
    return ok;
}

static bool gather_assignments(struct job *job, json_t *values, struct assignment *assignments,
                               struct answer *answer)
{
    const char *name;
    json_t *value;
    json_object_foreach (values, name, value) {
        const struct point *point = find_point(job->device, name, answer);
        if (!point)
            return false;
        if (!point->writable)
            return answer_refuse(answer, REFUSED_FORBIDDEN, "%s is read-only", name);
        if (!check_permitted(job->device, name, point->hazards, answer))
            return false;
        job->motion |= point->hazards.motion;
        *assignments++ = (struct assignment){point, value};
    }
    return true;
}

static bool plan_write(struct request *request, struct answer *answer)
{
    struct job *job = &request->job;
    json_t *values = json_object_get(request->command->payload, "values");
    size_t count = json_object_size(values);
    if (count == 0)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"values\" must be an object of points and values");
    const struct dialect *dialect = &job->device->profile->dialect;
    /* Each write is read back in one request. */
    uint32_t longest =
        dialect->max_write < dialect->max_read ? dialect->max_write : dialect->max_read;
    job->reads_back = true;
    struct assignment *assignments = memory_new(count, sizeof *assignments);
    bool ok = gather_assignments(job, values, assignments, answer);
    char why[256];
    enum encoding encoding =
        ok ? sequence_assign(&job->writes, assignments, count, longest, why, sizeof why) : ENCODED;
    free(assignments);
    return encoding == ENCODED ? ok : refuse_encoding(answer, encoding, why);
}

static bool has_parameter(const struct action *action, const char *name)
{
    for (size_t i = 0; i < action->parameter_count; i++)
        if (strcmp(action->parameters[i].point.name, name) == 0)
            return true;
    return false;
}

static bool fill_parameters(const struct action *action, json_t *given, struct sequence *writes,
                            struct answer *answer)
{
    if (given && !json_is_object(given))
        return answer_refuse(answer, REFUSED_INVALID, "\"params\" must be an object");
    const char *name;
    json_t *value;
    json_object_foreach (given, name, value)
        if (!has_parameter(action, name))
            return answer_refuse(answer, REFUSED_INVALID,
                                 "%s has no parameter \"%.64s\"" SEE_DESCRIBE, action->name, name);
    for (size_t i = 0; i < action->parameter_count; i++) {
        const struct point *point = &action->parameters[i].point;
        value = json_object_get(given, point->name);
        if (!value && !action->parameters[i].fallback)
            return answer_refuse(answer, REFUSED_INVALID, "%s needs the parameter \"%s\"",
                                 action->name, point->name);
        char why[256];
        uint8_t *bytes = write_claim(sequence_find(writes, point), point);
        enum encoding encoding =
            value ? point_encode_json(point, value, bytes, why, sizeof why) : ENCODED;
        if (encoding != ENCODED)
            return refuse_encoding(answer, encoding, why);
    }
    return true;
}

static bool plan_action(struct request *request, struct answer *answer)
{
    struct job *job = &request->job;
    const char *name = text_of(request->command, "action");
    if (!name)
        return answer_refuse(answer, REFUSED_INVALID, "\"action\" must name an action");
    const struct action *action = request->action = profile_action(job->device->profile, name);
    if (!action)
        return answer_refuse(answer, REFUSED_UNKNOWN_ACTION,
                             "%s has no action \"%.64s\"" SEE_DESCRIBE, job->device->name, name);
    job->motion = action->hazards.motion;
    job->writes = sequence_copy(&action->writes);
    return check_permitted(job->device, name, action->hazards, answer) &&
           fill_parameters(action, json_object_get(request->command->payload, "params"),
                           &job->writes, answer);
}

static struct request *create(const struct config *config, struct command *command,
                              bool (*plan)(struct request *, struct answer *),
                              struct answer *answer)
{
    const char *name = text_of(command, "device");
    struct request *request = memory_new(1, sizeof *request);
    request->command = command;
    request->job.device = config_device(config, name);
    if (!name)
        answer_refuse(answer, REFUSED_INVALID, "\"device\" must name a device");
    else if (!request->job.device)
        answer_refuse(answer, REFUSED_UNKNOWN_DEVICE, "there is no device \"%.64s\"" SEE_DESCRIBE,
                      name);
    else if (plan(request, answer))
        return request;
    request_destroy(request);
    return NULL;
}

struct request *request_read(const struct config *config, struct command *command,
                             struct answer *answer)
{
    return create(config, command, plan_read, answer);
}

struct request *request_write(const struct config *config, struct command *command,
                              struct answer *answer)
{
    return create(config, command, plan_write, answer);
}

struct request *request_action(const struct config *config, struct command *command,
                               struct answer *answer)
{
    return create(config, command, plan_action, answer);
}

void request_destroy(struct request *request)
{
    job_free(&request->job);
    free(request);
}

static void explain_mismatch(const struct request *request, struct answer *answer)
{
    const struct job *job = &request->job;
    const struct write *write = &job->writes.items[job->failed_write];
    const char *name;
    json_t *wanted;
    answer->refusal = REFUSED_MISMATCH;
    json_object_foreach (json_object_get(request->command->payload, "values"), name, wanted) {
        const struct point *point = profile_point(job->device->profile, name);
        if (!span_contains(write->span, point->span) || write_agrees(write, point, job->found))
            continue;
        struct value value;
        char held[VALUE_TEXT_SIZE] = "no valid value";
        if (point_decode(point, job->found + span_offset(write->span, point->span), &value) ==
            QUALITY_GOOD)
            value_format(&value, held, sizeof held);
        answer_refuse(answer, REFUSED_MISMATCH, "%s acknowledged the write, but %s holds %s",
                      job->device->name, name, held);
        return;
    }
}

static void explain_failure(const struct request *request, const struct context *context,
                            struct answer *answer)
{
    const struct job *job = &request->job;
    const char *name = job->device->name;
    switch (job->result) {
    case JOB_OFFLINE:
        answer_refuse(answer, REFUSED_OFFLINE, "%s is offline; nothing was written", name);
        break;
    case JOB_WRONG_IDENTITY:
        answer_refuse(answer, REFUSED_OFFLINE,
                      "%s has not passed the identity check of its profile; nothing was written",
                      name);
        break;
    case JOB_REFUSED:
        answer_refuse(answer, REFUSED_DEVICE_ERROR, "%s refused: %s", name, job->refusal);
        break;
    case JOB_MISMATCH:
        explain_mismatch(request, answer);
        break;
    case JOB_STOPPED:
        vehicle_check_motion(context->vehicle, answer);
        if (answer->refusal == ACCEPTED)
            answer_refuse(answer, REFUSED_FAULTED, "a stop came before the command was through");
        break;
    default:
        answer_refuse(answer, REFUSED_TIMEOUT, "%s did not answer in time; %s", name,
                      job->wrote
                          ? "the write may or may not have been carried out, so read the device"
                          : "nothing was written");
    }
}

static json_t *read_values(const struct request *request, const struct context *context)
{
    const struct profile *profile = request->job.device->profile;
    const json_t *names = json_object_get(request->command->payload, "points");
    json_t *values = json_object();
    json_t *bad = json_object();
    struct image image;
    image_init(&image, request->job.device, 0);
    vehicle_copy_image(context->vehicle, &image);
    for (size_t i = 0; i < (names ? json_array_size(names) : profile->point_count); i++) {
        const struct point *point =
            names ? profile_point(profile, json_string_value(json_array_get(names, i)))
                  : &profile->points[i];
        /* At time 0 nothing is stale: all were just read, however long the whole read took. */
        if (point->readable)
            message_add_point(values, bad, &image, point, 0);
    }
    image_free(&image);
    return json_pack("{s:o s:o}", "values", values, "bad", bad);
}

static void add_event(const struct request *request, const struct context *context,
                      const struct answer *answer)
{
    const struct command *command = request->command;
    const json_t *arguments =
        json_object_get(command->payload, request->action ? "params" : "values");
    char *text = arguments ? message_text(json_deep_copy(arguments), NULL) : NULL;
    struct event event = {.type = request->action ? EVENT_ACTION : EVENT_WRITE,
                          .subject = request->job.device->name,
                          .ok = answer->refusal == ACCEPTED};
    events_add(vehicle_events(context->vehicle), &event, command->source, "%s%s%s %.120s%s%s",
               event.subject, request->action ? " " : "",
               request->action ? request->action->name : "", text ? text : "{}",
               event.ok ? "" : " failed: ", answer->message);
    free(text);
}

void request_conclude(const struct request *request, const struct context *context,
                      struct conclusion *outcome)
{
    const struct job *job = &request->job;
    outcome->ran = job->wrote;
    outcome->device = job->device;
    if (job->result != JOB_DONE)
        explain_failure(request, context, &outcome->answer);
    else if (job->block_count > 0)
        outcome->extra = read_values(request, context);
    if (job->writes.count > 0 && job->started)
        add_event(request, context, &outcome->answer);
}
