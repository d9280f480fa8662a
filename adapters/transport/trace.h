/* What --trace prints of each frame. Call it only if the bus is `traced`. It never blocks. */
#pragma once

#include "adapters/transport/transport.h"

/* Appends "name=value" for each point of the device that `span`, whose bytes are `data`, holds. */
void trace_points(char *out, size_t size, const struct device *device, struct span span,
                  const uint8_t *data);
/* Logs a frame's bytes in hex, followed by what it means. */
void trace_frame(const struct link_settings *settings, bool sent, const uint8_t *bytes,
                 size_t length, const char *description);
