/*
 * The folder in which a daemon keeps what must outlive it. Every function but the first may wait
 * for the disk. They keep no state, so any thread that can afford that may call them.
 */
#pragma once

#include <stdbool.h>

/* From the environment; NULL if that names none. The caller frees it. */
char *state_dir_default(const char *vehicle_id);

/* Makes it, and locks it until the result is closed. -1 after logging why it cannot. */
int state_dir_take(const char *path);

/* By whatever paths. False if either is missing. */
bool state_dir_is_same(const char *a, const char *b);

/*
 * A configuration file cannot tell where it last ran once it has been edited or broken, so this
 * leaves a link elsewhere, or logs why it cannot. `config_file` is its absolute path.
 */
void state_dir_note_last(const char *config_file, const char *directory);

/* Follows that link. NULL if there is none; otherwise the caller frees it. */
char *state_dir_find_last(const char *config_file);
