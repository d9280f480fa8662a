/* Keeps a sustained write or action going for --for, by sending it again before it runs out. */
#pragma once

#include "tools/client/vehicle.h"

/*
 * Returns when the time is up, or with the failure set. It never resumes: a stop, a refusal, a
 * lapse or a signal ends it. The gateway stops the device when the last `ttl_ms` runs out.
 * Needs the topics "reply", "events" and "state".
 */
void renewal_run(struct vehicle *vehicle, json_t *arguments);
