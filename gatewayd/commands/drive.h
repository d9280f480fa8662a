/* The verb "drive": from its payload to the supervisor. Any thread. */
#pragma once

#include "gatewayd/commands/command.h"

/* For a command that has been parsed. Notes its speeds in `entry`, for the recorder. */
void drive_run(const struct command_context *context, struct command *command, struct entry *entry,
               struct answer *answer);

/* Call it for every drive that is refused, for whatever reason: the driver's zero still stops. */
void drive_refused(const struct command_context *context, const char *payload, size_t size);
