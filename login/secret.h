/* The files of a login. Each is given as a path, or as "credential:NAME" for one of systemd's. */
#pragma once

#include <stdbool.h>

#define LOGIN_PROBLEM_SIZE 224

/* Whether it starts with "credential:". */
bool secret_is_credential(const char *location);

/*
 * The file's path, which the caller frees. NULL if it cannot be read, and then `problem` says why,
 * calling the file `what`.
 */
char *secret_locate(const char *location, const char *what, char problem[LOGIN_PROBLEM_SIZE]);

/* One line of text, without its ending; or NULL. Hand it to secret_forget(). */
char *secret_read(const char *location, const char *what, char problem[LOGIN_PROBLEM_SIZE]);
/* Wipes and frees it. Takes NULL too. */
void secret_forget(char *secret);
