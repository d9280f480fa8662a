/* The MQTT thread and its connections. It may stall without delaying a deadline. */
#pragma once

#include "gatewayd/storage/latch_saver.h"

struct service *service_start(const struct config *config, struct vehicle *vehicle,
                              struct latch_saver *latches);

/*
 * After the last vehicle's buses have halted: `vehicle` inherits from it, is started, and is served
 * from then on. The connections are kept, or with other settings replaced once the new ones are up.
 */
void service_reload(struct service *service, const struct config *config, struct vehicle *vehicle,
                    struct latch_saver *latches);

/*
 * After the buses have halted: sends the last replies and "offline", and ends the thread. Returns
 * when the last e-stop was obeyed, or 0.
 */
nanos service_stop(struct service *service);
