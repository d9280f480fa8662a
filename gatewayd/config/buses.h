/* The "buses" section of the configuration, and the table of transports. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/config/profile_library.h"

/* Loads the devices too, but does not plan them. One whose profile is mistaken is left without. */
void buses_load(struct config *config, struct node *root, struct profile_library *library);
