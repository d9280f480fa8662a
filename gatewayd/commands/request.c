#include "gatewayd/commands/request.h"

#include <stdlib.h>

#include "gatewayd/commands/arguments.h"
#include "platform/memory.h"

#define JOB_TIMEOUT (2 * SECOND)

static const char *text_of(const struct command *command, const char *key)
{
    return json_string_value(json_object_get(command->payload, key));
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
    job->reads = true;
    for (size_t i = 0; i < job->device->block_count; i++)
        if ((!names || wanted[i]) && !job->device->blocks[i].streamed)
            job->blocks[job->block_count++] = i;
    free(wanted);
    if (!ok)
        return false;
    if (job->device->block_count == 0)
        return answer_refuse(answer, REFUSED_FORBIDDEN, "%s has no point that can be read",
                             job->device->name);
    return true;
}

static bool gather_assignments(struct request *request, json_t *values,
                               struct assignment *assignments, struct answer *answer)
{
    struct job *job = &request->job;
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
        request->sustained |= point->hazards.sustained;
        *assignments++ = (struct assignment){point, value};
    }
    return true;
}

static uint32_t longest_write(const struct dialect *dialect)
{
    /* One value a write, so that those that are unchanged can be left out. */
    if (dialect->writes_changes_only)
        return 1;
    /* Each write is read back in one request. */
    return dialect->max_write < dialect->max_read ? dialect->max_write : dialect->max_read;
}

static bool encode_assignments(struct job *job, struct assignment *assignments, size_t count,
                               struct answer *answer)
{
    const struct profile *profile = job->device->profile;
    char why[256];
    enum encoding encoding = sequence_assign(&job->writes, assignments, count,
                                             longest_write(&profile->dialect), why, sizeof why);
    if (encoding != ENCODED)
        return answer_refuse_encoding(answer, encoding, why);
    const struct point *missing = profile_complete_frames(profile, &job->writes);
    if (missing)
        return answer_refuse(answer, REFUSED_INVALID, "a frame goes out whole, so give %s too",
                             missing->name);
    return true;
}

static bool plan_write(struct request *request, struct answer *answer)
{
    json_t *values = json_object_get(request->command->payload, "values");
    size_t count = json_object_size(values);
    if (count == 0)
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"values\" must be an object of points and values");
    request->job.reads_back = true;
    struct assignment *assignments = memory_new(count, sizeof *assignments);
    bool ok = gather_assignments(request, values, assignments, answer) &&
              encode_assignments(&request->job, assignments, count, answer);
    free(assignments);
    return ok;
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
    job->stops = action->stops;
    request->sustained = action->hazards.sustained;
    return check_permitted(job->device, name, action->hazards, answer) &&
           arguments_apply(action, json_object_get(request->command->payload, "params"), job,
                           answer);
}

static bool plan_lease(struct request *request, const struct config *config, struct answer *answer)
{
    struct job *job = &request->job;
    if (job->stops)
        return true;
    if (request->sustained)
        request->ttl = config->policy.watchdog;
    if (!command_read_ttl(request->command, config->policy.watchdog, &request->ttl, answer))
        return false;
    if (!profile_can_stop(job->device->profile)) {
        if (request->ttl == 0)
            return true;
        return answer_refuse(answer, REFUSED_FORBIDDEN,
                             "%s has no stop command, so \"ttl_ms\" could not be kept to",
                             job->device->name);
    }
    /* A motion action ends by itself unless it says otherwise; of a write we cannot know. */
    job->lease.needs_broker = request->ttl > 0 || (job->motion && !request->action);
    return true;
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
    else if (plan(request, answer) && plan_lease(request, config, answer))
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

bool request_submit(const struct command_context *context, struct request *request,
                    struct answer *answer)
{
    /* Motion that has waited in the queue is as stale as motion that has waited in the network. */
    nanos now = clock_now();
    request->job.start_by = now + (request->job.motion ? context->config->max_age : JOB_TIMEOUT);
    if (request->ttl > 0)
        request->job.lease.ends_at = now + request->ttl;
    vehicle_submit(context->vehicle, context->subscriber, &request->job, &request->command->stamp,
                   answer);
    return answer->refusal == ACCEPTED;
}

void request_destroy(struct request *request)
{
    job_free(&request->job);
    free(request);
}
