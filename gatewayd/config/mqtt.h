/* The "mqtt" section: how to reach a broker, and how often to publish. */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/node.h"

/* After the vehicle's id and the "commands" section. */
void mqtt_load(struct config *config, struct node *root);

/* The keys of any broker connection. `mqtt` comes with the default client id, and gets no root. */
void mqtt_load_connection(struct config *config, struct node *node, struct mqtt_settings *mqtt);

/* The "prefix" of `node`, checked as the start of a topic. */
const char *mqtt_load_prefix(struct node *node, const char *fallback);
