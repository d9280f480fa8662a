/* A real configuration, in a temporary folder that is also its state directory. One at a time. */
#pragma once

#include "gatewayd/config/config.h"

/*
 * Two AGV bases, each on a bus of its own: "base" drives, and "spare" is not required. Nothing
 * times out by itself in less than half a minute. `safety` holds more keys, as for model_json().
 */
struct config *config_fixture_load(const char *safety);
void config_fixture_clear(struct config *config);
