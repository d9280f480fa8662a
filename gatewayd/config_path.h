/*
 * Where the configuration comes from, and which state directory it last ran in. The file itself
 * cannot tell that once it has been edited or broken, so the daemon leaves a link elsewhere.
 */
#pragma once

#include "gatewayd/config/config.h"

#define EXIT_USAGE 2

struct config_path {
    const char *path;
    const char *profile_dir; /* or NULL */
    const char **traced;     /* names of buses */
    size_t traced_count;
};

/* NULL after reporting the mistakes. */
struct config *config_path_load(const struct config_path *config_path, bool needs_state_dir,
                                struct report *report);

/* The path, the same from any working directory. The caller frees it. */
char *config_path_absolute(const struct config_path *config_path);

/* Leaves the link, or logs why it cannot. */
void config_path_note_state_dir(const struct config_path *config_path, const char *directory);

/* Follows it. NULL if there is none; otherwise the caller frees it. */
char *config_path_last_state_dir(const struct config_path *config_path);
