/* Why the command failed. It is kept, not printed: printing can block, and stopping comes first. */
#pragma once

#include "tools/ctl/terminal/output.h"

/* The first failure is the cause, so later ones are dropped. Both return false. */
bool failure_set(const char *error, const char *format, ...) PRINTF_LIKE(2);
bool failure_set_refusal(json_t *reply);

/* Adds the members of `details`, which it takes over, to the failure that is set. */
void failure_add_details(json_t *details);

bool failure_is_set(void);
/* Its "error", or "" if there is no failure. */
const char *failure_error(void);
/* Hands over the failure, shaped like a refused reply, or NULL. */
json_t *failure_take(void);
/* The sentence that tells a person about it, for the caller to free. */
char *failure_explain(const json_t *failure);
