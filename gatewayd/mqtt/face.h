/*
 * The face for our own API, which docs/mqtt.md describes. Its thread may stall without delaying a
 * deadline. It hears stops until the very end of a shutdown, and all through a reload.
 */
#pragma once

#include "gatewayd/commands/face.h"

extern const struct face mqtt_face;
