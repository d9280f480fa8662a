#include "gatewayd/commands/drive.h"

#include <float.h>
#include <math.h>
#include <string.h>

#include "gatewayd/commands/freshness.h"
#include "gatewayd/commands/lenient_json.h"
#include "gatewayd/motion/differential.h"
#include "platform/memory.h"
#include "platform/text.h"

#define KEYS_PER_FORM 2
#define FORMS 3

/* Two for each enum drive_form. */
static const char *const keys[FORMS * KEYS_PER_FORM] = {
    "linear", "angular", "left_rpm", "right_rpm", "left_pwm", "right_pwm",
};

/* As they were sent. */
struct speeds {
    enum drive_form form;
    double values[KEYS_PER_FORM];
};

static bool read_speeds(const json_t *payload, struct speeds *speeds, struct answer *answer)
{
    int given[FORMS] = {0};
    int total = 0;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const json_t *speed = json_object_get(payload, keys[i]);
        if (!speed)
            continue;
        if (!json_is_number(speed))
            return answer_refuse(answer, REFUSED_INVALID, "\"%s\" must be a number", keys[i]);
        speeds->form = (enum drive_form)(i / KEYS_PER_FORM);
        speeds->values[i % KEYS_PER_FORM] = json_number_value(speed);
        given[speeds->form]++;
        total++;
    }
    int needed = speeds->form == FORM_TWIST ? 1 : KEYS_PER_FORM;
    bool has_one_form = given[speeds->form] == total;
    if (has_one_form && total >= needed)
        return true;
    return answer_refuse(
        answer, REFUSED_INVALID,
        "give \"linear\" or \"angular\" or both; or else \"left_rpm\" and \"right_rpm\", "
        "or \"left_pwm\" and \"right_pwm\"");
}

static void note_speeds(struct entry *entry, const struct speeds *speeds)
{
    entry->form = speeds->form;
    /* Adding 0 makes a plain zero of a negative one. */
    for (size_t i = 0; i < KEYS_PER_FORM; i++)
        entry->speeds[i] = (float)fmax(-FLT_MAX, fmin(FLT_MAX, speeds->values[i] + 0));
}

static struct motion to_motion(const struct chassis *chassis, const struct speeds *speeds)
{
    const double *values = speeds->values;
    if (speeds->form == FORM_TWIST)
        return motion_from_twist(chassis,
                                 (struct twist){.linear = values[0], .angular = values[1]});
    return motion_from_axes(chassis,
                            (struct axes){{[AXIS_LEFT] = values[0], [AXIS_RIGHT] = values[1]}});
}

void drive_run(const struct command_context *context, struct command *command, struct entry *entry,
               struct answer *answer)
{
    struct speeds speeds = {0};
    if (!read_speeds(command->payload, &speeds, answer))
        return;
    note_speeds(entry, &speeds);
    struct drive_request request = {.form = speeds.form,
                                    .motion = to_motion(&context->config->policy.chassis, &speeds)};
    const json_t *clamp = json_object_get(command->payload, "clamp");
    if (clamp && !json_is_boolean(clamp)) {
        answer_refuse(answer, REFUSED_INVALID, "\"clamp\" must be true or false");
        return;
    }
    request.clamp = json_is_true(clamp);
    if (freshness_check(context, command, answer) &&
        command_read_ttl(command, context->config->policy.watchdog, &request.ttl, answer))
        vehicle_drive(context->vehicle, command->source, &command->stamp, request, answer);
}

static bool names_speed(const struct raw_member *member)
{
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (raw_member_has_key(member, keys[i]))
            return true;
    return false;
}

static void read_stamp(const struct command_context *context, const struct raw_member *member,
                       struct stamp *stamp)
{
    double value;
    for (enum stamp_clock clock = 0; clock < STAMP_CLOCKS; clock++)
        if (raw_member_has_key(member, stamp_keys[clock]) && raw_member_number(member, &value))
            freshness_read(context, clock, value, stamp, &(struct answer){0});
}

/* The payload may be too large to parse, or no JSON at all, so it is read member by member. */
void drive_refused(const struct command_context *context, const char *payload, size_t size)
{
    struct lenient_json json = {.text = payload, .size = size};
    struct raw_member last_source = {0};
    struct stamp stamp = {0};
    bool has_zero = false;
    for (struct raw_member member; lenient_json_next(&json, &member);) {
        double speed;
        if (raw_member_has_key(&member, "source")) {
            last_source = member;
        } else if (names_speed(&member) && raw_member_number(&member, &speed)) {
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
    raw_member_string(&last_source, source, sizeof source);
    vehicle_refused_zero(context->vehicle, source, &stamp);
}
