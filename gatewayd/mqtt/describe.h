/* The "describe" message: the limits, devices, points and actions of a configuration. Pure. */
#pragma once

#include "gatewayd/config/config.h"

/* The caller frees the text. */
char *describe_text(const struct config *config);
