#include "gatewayd/mqtt/drive.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "gatewayd/mqtt/members.h"
#include "platform/memory.h"
#include "platform/text.h"

static const char *const keys[] = {"linear",    "angular",  "left_rpm",
                                   "right_rpm", "left_pwm", "right_pwm"};

static bool read_speeds(const json_t *payload, struct drive_request *request, struct answer *answer)
{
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

/* In the form in which they were sent. */
static void note_speeds(struct entry *entry, const struct drive_request *request)
{
    entry->form = request->by_pwm ? FORM_PWM : request->by_wheels ? FORM_WHEELS : FORM_VELOCITY;
    /* The form that was not given is zero. */
    double speeds[] = {request->velocity.linear + request->wheels.left_rpm,
                       request->velocity.angular + request->wheels.right_rpm};
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        entry->speeds[i] = (float)fmax(-FLT_MAX, fmin(FLT_MAX, speeds[i]));
}

void drive_run(const struct context *context, struct command *command, struct entry *entry,
               struct answer *answer)
{
    struct drive_request request = {0};
    if (!read_speeds(command->payload, &request, answer))
        return;
    note_speeds(entry, &request);
    if (command_check_stamp(command, context, answer) &&
        command_read_ttl(command, context->config->policy.watchdog, &request.ttl, answer))
        vehicle_drive(context->vehicle, command->source, &command->stamp, request, answer);
}

static bool names_speed(const struct member *member)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (member_has_key(member, keys[i]))
            return true;
    return false;
}

static void read_stamp(const struct context *context, const struct member *member,
                       struct stamp *stamp)
{
    double value;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++)
        if (member_has_key(member, stamp_keys[clock]) && member_number(member, &value))
            command_place_stamp(context, clock, value, stamp, &(struct answer){0});
}

/* The payload may be too large to parse, or no JSON at all, so it is read member by member. */
void drive_refused(const struct context *context, const char *payload, size_t size)
{
    struct members members = {.text = payload, .size = size};
    struct member last_source = {0};
    struct stamp stamp = {0};
    bool has_zero = false;
    for (struct member member; members_next(&members, &member);) {
        double speed;
        if (member_has_key(&member, "source")) {
            last_source = member;
        } else if (names_speed(&member) && member_number(&member, &speed)) {
            if (speed != 0)
                return;
            has_zero = true;
        } else {
            read_stamp(context, &member, &stamp);
        }
    }
    if (!has_zero)
        return;
    char source[SOURCE_SIZE];
    member_string(&last_source, source, sizeof source);
    vehicle_refused_zero(context->vehicle, source, &stamp);
}
