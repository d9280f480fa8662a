/* The files of a login. Each is given as a path, or as "credential:NAME" for one of systemd's. */
#pragma once

#include <stdbool.h>

#define LOGIN_PROBLEM_SIZE 224

bool secret_is_credential(const char *place);

/*
 * `what` names the file in the problem. The caller frees the result, which is NULL if the file
 * cannot be read.
 */
char *secret_locate(const char *place, const char *what, char problem[LOGIN_PROBLEM_SIZE]);

/* One line of text, without its ending; or NULL. Hand it to secret_forget(). */
char *secret_read(const char *place, const char *what, char problem[LOGIN_PROBLEM_SIZE]);
void secret_forget(char *secret);
