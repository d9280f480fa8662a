/* The verb "set_pose": from its payload to the odometry. Any thread. */
#pragma once

#include "gatewayd/commands/result.h"

/* For a command that has been parsed, and is fresh. Gives the new epoch in `result`. */
void set_pose_run(const struct command_context *context, const struct command *command,
                  struct command_result *result);
