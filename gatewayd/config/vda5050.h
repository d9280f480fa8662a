/* The "vda5050" section. See docs/vda5050.md. */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/node.h"

/* After all the other sections, from which it takes its defaults. */
void vda5050_load(struct config *config, struct node *root);
