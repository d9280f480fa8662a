/* The settings of a connection, which may outlive the configuration that they came from. */
#pragma once

#include "gatewayd/config/config.h"

/* The copy owns its texts, until settings_free(). */
struct mqtt_settings settings_copy(const struct mqtt_settings *settings);
void settings_free(struct mqtt_settings *copy);

/* The same client id at the same host and port. */
bool settings_name_same_client(const struct mqtt_settings *a, const struct mqtt_settings *b);
bool settings_equal(const struct mqtt_settings *a, const struct mqtt_settings *b);
