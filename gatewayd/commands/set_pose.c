#include "gatewayd/commands/set_pose.h"

#include <math.h>

/* Room for UTM coordinates, with the micrometres of `state` still exact. */
#define COORDINATE_MAX 1e7

static bool read_coordinate(const struct command *command, const char *key, double *coordinate,
                            struct answer *answer)
{
    const json_t *number = json_object_get(command->payload, key);
    if (!json_is_number(number))
        return answer_refuse(answer, REFUSED_INVALID,
                             "\"%s\" must be a number: give \"x\" and \"y\" in m, and \"theta\" "
                             "in rad",
                             key);
    *coordinate = json_number_value(number);
    if (fabs(*coordinate) > COORDINATE_MAX)
        return answer_refuse(answer, REFUSED_OUT_OF_RANGE, "\"%s\" must be from %.0f to %.0f", key,
                             -COORDINATE_MAX, COORDINATE_MAX);
    return true;
}

void set_pose_run(const struct command_context *context, const struct command *command,
                  struct command_result *result)
{
    struct answer *answer = &result->answer;
    struct pose pose = {0};
    if (!read_coordinate(command, "x", &pose.x, answer) ||
        !read_coordinate(command, "y", &pose.y, answer) ||
        !read_coordinate(command, "theta", &pose.theta, answer))
        return;
    uint64_t epoch = vehicle_set_pose(context->vehicle, pose, answer);
    if (answer->refusal == ACCEPTED)
        result->extra = json_pack("{s:I}", "pose_epoch", (json_int_t)epoch);
}
