/* Starts the threads, and ends them in order. Both functions return the exit status. */
#pragma once

#include "gatewayd/config/config.h"

/* Until SIGINT or SIGTERM. */
int daemon_run(const struct config *config);

/* Stops every device and waits for that, with no broker. Changes no latch. */
int daemon_safe_stop(const struct config *config);
