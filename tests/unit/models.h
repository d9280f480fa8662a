/* Planned devices for tests. A mistake in a profile fails the test. */
#pragma once

#include "schema/model/device.h"

/* JSON in which ' stands for ", to keep C strings readable. */
json_t *model_json(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Takes over `profile`. Free the device with device_free(). */
struct device model_device(const char *name, json_t *profile);
struct device model_shipped(const char *name);

/* A Modbus device with zero-based addresses, polled every 100 ms. Takes over both. */
struct device model_modbus(json_t *dialect, json_t *points);
