#pragma once

#include <stdio.h>

#include "gatewayd/config/config.h"

/* What --check prints: the poll plan, and how far the vehicle can travel before it is stopped. */
void summary_print(const struct config *config, FILE *out);
