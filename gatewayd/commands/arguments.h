/* Turns an action and the "params" of a command into the writes of a job. */
#pragma once

#include "adapters/bus/job.h"
#include "schema/model/refusal.h"

#define SEE_DESCRIBE "; describe lists the names"

/* `given` may be NULL. */
bool arguments_apply(const struct action *action, json_t *given, struct job *job,
                     struct answer *answer);
/* Returns false, like answer_refuse(). */
bool answer_refuse_encoding(struct answer *answer, enum encoding encoding, const char *why);
