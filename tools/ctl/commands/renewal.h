/* Keeps a sustained write or action going for --for, by sending it again before it runs out. */
#pragma once

#include "tools/client/vehicle.h"
#include "tools/ctl/options/options.h"

/* What to pass to vehicle_open_live(). */
#define RENEWAL_TOPICS ((const char *[]){"reply", "events", "state", NULL})

/*
 * Returns when the time is up, or with the failure set. It never resumes: a stop, a refusal, a
 * lapse or a signal ends it. The gateway stops the device when the last `ttl_ms` runs out.
 * `arguments` stays the caller's.
 */
void renewal_run(struct vehicle *vehicle, const struct options *options, json_t *arguments);
