/* What --check prints. It is worked out from the configuration alone, and opens no bus. */
#pragma once

#include <stdio.h>

#include "gatewayd/config/config.h"

/* The poll plan, the load of each bus, and how far the vehicle can travel before it is stopped. */
void summary_print(const struct config *config, FILE *out);
