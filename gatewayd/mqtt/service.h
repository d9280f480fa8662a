/* The MQTT thread. It may stall without delaying a deadline. */
#pragma once

#include "gatewayd/vehicle/latches.h"

struct service *service_start(const struct config *config, struct vehicle *vehicle,
                              struct latches *latches);

/* After the buses have halted: sends the last replies and "offline", and ends the thread. */
void service_stop(struct service *service);
