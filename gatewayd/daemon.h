/* Starts the threads, replaces them for a reload, and ends them in order. */
#pragma once

#include "gatewayd/config_path.h"

/* Takes over `config`, and runs until a signal ends it. Returns the exit status. */
int daemon_run(const struct config_path *config_path, struct config *config);
