/*
 * The configuration as the command line names it: enough to load it again, and to find where it
 * last ran. It is constant, and its strings are those of argv. Every function waits for the disk.
 */
#pragma once

#include "gatewayd/config/config.h"
#include "schema/json/report.h"

#define EXIT_USAGE 2

struct config_path {
    const char *path;
    const char *profile_dir; /* or NULL */
    const char **traced;     /* names of buses */
    size_t traced_count;
};

/* config_load(), with the default state directory and --trace applied. NULL after reporting. */
struct config *config_path_load(const struct config_path *config_path, bool needs_state_dir,
                                struct report *report);

/* The path, the same from any working directory. The caller frees it. */
char *config_path_absolute(const struct config_path *config_path);

/* state_dir_note_last() for this file. */
void config_path_note_state_dir(const struct config_path *config_path, const char *directory);

/* state_dir_find_last(): NULL if it has never run; otherwise the caller frees it. */
char *config_path_last_state_dir(const struct config_path *config_path);
