/* The last step of loading: each device's blocks, and which of them safety depends on. */
#pragma once

#include "gatewayd/config/config.h"

/*
 * For a configuration without mistakes. Also settles which devices and values are required, and the
 * longest set-up. No value turns stale sooner than `min_stale_after`, unless its frame says so.
 */
void poll_plan_make(struct config *config, nanos min_stale_after);
