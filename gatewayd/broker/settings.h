/* A connection's settings, which may outlive the configuration that they came from. Pure. */
#pragma once

#include "gatewayd/config/config.h"

/* The copy owns its texts, until settings_free(). */
struct mqtt_settings settings_copy(const struct mqtt_settings *settings);

/* Only for what settings_copy() returned. */
void settings_free(struct mqtt_settings *copy);

/* The same client id at the same host and port. */
bool settings_name_same_client(const struct mqtt_settings *a, const struct mqtt_settings *b);

/* Whether a connection that was made with one serves for the other. */
bool settings_equal(const struct mqtt_settings *a, const struct mqtt_settings *b);
