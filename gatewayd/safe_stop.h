/* --safe-stop: for after a crash. It needs no broker, and changes no latch. */
#pragma once

#include "gatewayd/config_path.h"

/* Stops the devices of the last run and those of the file, and waits. Returns the exit status. */
int safe_stop_run(const struct config_path *config_path);
