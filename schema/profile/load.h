/* Reads and checks a profile. The format is in docs/profiles.md. No state, so for any thread. */
#pragma once

#include "schema/json/report.h"
#include "schema/model/profile.h"

/*
 * Takes over `document`, to which any options have been applied. `file` is for the report. Returns
 * NULL after reporting the mistakes; otherwise free it with profile_destroy().
 */
struct profile *profile_load(json_t *document, const char *file, struct report *report);
