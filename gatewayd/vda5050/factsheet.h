/* The "factsheet" message: what the vehicle is, and which actions it has. Pure. */
#pragma once

#include "gatewayd/config/config.h"

/* Without its header. It is the caller's. */
json_t *factsheet_body(const struct config *config);
