/* The messages on "events". Pure. */
#pragma once

#include <jansson.h>

#include "gatewayd/events/events.h"

/* The message is the caller's. */
json_t *event_format(const struct event *event);
