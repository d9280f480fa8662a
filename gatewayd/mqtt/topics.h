/* What both connections of the face have in common: commands come on cmd/<verb>. Pure. */
#pragma once

#include "gatewayd/broker/broker.h"
#include "gatewayd/commands/command.h"

#define COMMAND_PREFIX "cmd/"
#define RESPONSE_PREFIX "reply/"
#define UNUSED_FILTER COMMAND_PREFIX "none"

/* The return address goes with it. */
static inline struct raw_command command_in(const struct inbound *inbound)
{
    return (struct raw_command){.verb = inbound->topic,
                                .payload = inbound->payload,
                                .size = inbound->size,
                                .retained = inbound->retained,
                                .return_address = inbound->return_address};
}
