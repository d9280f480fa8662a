/*
 * A copy of the accepted configuration in its state directory, from which the vehicle can be
 * stopped whatever has become of the files. It has the profiles, and nothing about the broker.
 * All but the comparison wait for the disk. Only the holder of the state directory may write.
 */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/report.h"

/*
 * Does the slow work, and leaves the saved copy as it is. `file` is the absolute path of the
 * configuration. 0 or a negative errno.
 */
int saved_config_stage(const struct config *config, const char *file);

/* Makes what was staged the saved copy, by a renaming. 0 or a negative errno. */
int saved_config_commit(const struct config *config);

/* NULL if the directory has no copy of `file`, or after reporting why it cannot be used. */
struct config *saved_config_load(const char *directory, const char *file, struct report *report);

/* Whether stopping by one is the same as stopping by the other. */
bool saved_config_equals(const struct config *a, const struct config *b);
