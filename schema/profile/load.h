/* Reads and checks a profile. The format is in docs/profiles.md. No state, so for any thread. */
#pragma once

#include "schema/json/node.h"
#include "schema/model/profile.h"

/*
 * Takes over `document`, to which any options have been applied. `file` is for the report. Returns
 * NULL after reporting its mistakes; otherwise free it with profile_destroy().
 *
 * `device` gives the constants. A mistake there is reported too, but a profile is still returned,
 * so that checking goes on.
 */
struct profile *profile_load_for(struct node *device, json_t *document, const char *file);

/* The same without a device, so not fit to run one: a constant without a default is made up. */
struct profile *profile_load(json_t *document, const char *file, struct report *report);
