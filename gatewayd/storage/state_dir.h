/* The folder in which a daemon keeps what must outlive it. */
#pragma once

#include <stdbool.h>

/* NULL if the environment names none. The caller frees it. */
char *state_dir_default(const char *vehicle_id);

/* The path of `name` in the folder that the defaults share. The caller frees it. */
char *state_dir_beside_defaults(const char *name);

/* Makes it, and locks it until the result is closed. -1 after logging why it cannot. */
int state_dir_take(const char *path);

/* By whatever paths. */
bool state_dir_is_same(const char *a, const char *b);
