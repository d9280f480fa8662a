/* What the gateway publishes, as JSON. The formats are in docs/mqtt.md. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

json_t *message_event(const struct event *event);

/* The caller frees the text. */
char *message_describe(const struct config *config);

/* Sets the point in `values`, and in `bad` too if it is null. */
void message_add_point(json_t *values, json_t *bad, const struct image *image,
                       const struct point *point, nanos now);

/* null if it is not finite. */
json_t *message_number(double number);
/* In millionths, which are far below what any drive measures and keep the message short. */
double message_round(double number);
json_t *message_measurement(double number);

/* The significant digits of a message that has values of `device`, which may be NULL. */
int message_digits(const struct device *device);

/* Takes over `message`; the caller frees the text. `device` is the one it has values of, or NULL.
 */
char *message_text(json_t *message, const struct device *device);
