/* Reads and checks a vehicle's file, with its profiles. No state, so for any thread. */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/report.h"

#define CONFIG_VERSION 1

/*
 * Waits for the disk. `profile_dir` is searched first, and may be NULL. Returns NULL after
 * reporting the mistakes; otherwise free it with config_destroy().
 */
struct config *config_load(const char *path, const char *profile_dir, struct report *report);

/*
 * The same for a saved copy: a document of format `version` that has only "vehicle", "safety" and
 * "buses", and brings its "profiles" along. Relative paths start at `file`. The result holds a
 * reference to `document`, and is fit to stop the vehicle but not to reach a broker.
 */
struct config *config_load_copy(json_t *document, int version, const char *file,
                                struct report *report);
