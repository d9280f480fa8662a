/* The "safety" section, and the drive and battery of the "vehicle" section. */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/node.h"

/* After the buses. If nothing has been mistaken so far, it also plans every device's polls. */
void safety_load(struct config *config, struct node *root, struct node *vehicle);
