/* Numbers, values and text as they appear in the JSON of every face. Pure. */
#pragma once

#include <jansson.h>

#include "gatewayd/vehicle/vehicle.h"

/* An integer if it is whole, and null if it is not finite. */
json_t *message_number(double number);

/* To millionths, which are far below what any drive measures and keep the message short. */
double message_round(double number);

/* Rounded, and then as message_number(). */
json_t *message_measurement(double number);

/* Sets the point in `values`, and in `bad` too if it is null. */
void message_add_point(json_t *values, json_t *bad, const struct image *image,
                       const struct point *point, nanos now);

/* The significant digits of a message that has values of `device`, which may be NULL. */
int message_digits(const struct device *device);

/* Takes over `message`, and prints it with the digits for `device`. The caller frees the text. */
char *message_text(json_t *message, const struct device *device);
