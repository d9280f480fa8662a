/* The loaders of a configuration's sections, shared among themselves. */
#pragma once

#include "gatewayd/config/config.h"
#include "gatewayd/config/profile_library.h"

/* Takes over `text`, and returns it for as long as the configuration lasts. */
const char *config_keep(struct config *config, char *text);

/* After the commands section. */
void mqtt_load(struct config *config, struct node *root);
/* All but the root. `mqtt` comes with the default client id. */
void mqtt_load_connection(struct config *config, struct node *node, struct mqtt_settings *mqtt);
const char *mqtt_load_prefix(struct node *node, const char *fallback);

/* A device whose profile could not be loaded has none. */
void buses_load(struct config *config, struct node *root, struct profile_library *library);

/* After the buses: what the vehicle and safety sections say about the devices. */
void safety_load(struct config *config, struct node *root, struct node *vehicle);

/* After all the other sections. */
void vda5050_load(struct config *config, struct node *root);

/* The device that `key` names. NULL if it is absent or mistaken, or its profile is. */
const struct device *config_device_at(const struct config *config, struct node *node,
                                      const char *key);
