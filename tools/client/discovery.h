/* Which vehicles the broker knows, and where their topics are. */
#pragma once

#include "tools/ctl/options/options.h"
#include "tools/ctl/terminal/format.h"

/* `vehicle` may be "+". */
void roster_subscribe(struct connection *connection, const struct options *options,
                      const char *vehicle, const char *topic);
void roster_unsubscribe(struct connection *connection, const struct options *options,
                        const char *vehicle, const char *topic);
/* Splits a vehicle's topic into its id and the rest, which is returned. */
const char *roster_split(const struct options *options, const char *topic, struct short_text *id);

/* Finds the only vehicle, or sets the failure. */
bool roster_choose(struct connection *connection, const struct options *options,
                   struct short_text *id);
/* Sets the failure for a vehicle that has no status, or for there being none. Returns false. */
bool roster_fail_missing(struct connection *connection, const struct options *options);
