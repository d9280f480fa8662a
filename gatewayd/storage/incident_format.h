/* An incident as text, in the format of docs/incidents.md. No I/O, and no state. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/vehicle/recorder.h"

#define INCIDENT_VERSION 1

/* JSON whose first line holds all but the entries, and ends in their '['. The caller frees it. */
char *incident_format(const struct config *config, const char *name, const struct trigger *trigger,
                      const struct history *history, size_t *length);
