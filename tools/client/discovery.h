/*
 * Which vehicles the broker knows, by their retained `status`. These calls block, and drop any
 * other message that arrives meanwhile. An offline vehicle counts, so that an outage cannot
 * redirect a command to another one.
 */
#pragma once

#include "tools/client/client.h"

/* Finds the only vehicle. Fails if there is none, or several. */
bool discovery_find_only(struct client *client, struct short_text *id);

/*
 * Sets the failure for the vehicle `id`, which has no status, with a list of those that have one.
 * For NULL, it is the failure for there being no vehicle at all. Returns false.
 */
bool discovery_fail_missing(struct client *client, const char *id);

/* The same for a caller that has the list already; `found` may be empty. This does not block. */
bool discovery_fail_missing_among(struct client *client, const char *id, const char *found);
