#include "gatewayd/mqtt/speeds.h"

#include <float.h>
#include <math.h>

#include "platform/memory.h"

bool speeds_read(const json_t *payload, struct drive_request *request, struct answer *answer)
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

bool speeds_read_ttl(const json_t *payload, nanos watchdog, struct drive_request *request,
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

void speeds_note(struct entry *entry, const struct drive_request *request)
{
    entry->form = request->by_pwm ? FORM_PWM : request->by_wheels ? FORM_WHEELS : FORM_VELOCITY;
    /* The form that was not given is zero. */
    double speeds[] = {request->velocity.linear + request->wheels.left_rpm,
                       request->velocity.angular + request->wheels.right_rpm};
    for (size_t i = 0; i < COUNT_OF(speeds); i++)
        entry->speeds[i] = (float)fmax(-FLT_MAX, fmin(FLT_MAX, speeds[i]));
}
