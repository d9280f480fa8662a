/* Turns an action and the "params" of a command into the writes of a job. Pure. */
#pragma once

#include "adapters/bus/job.h"
#include "schema/model/refusal.h"

#define SEE_DESCRIBE "; describe lists the names"

/* Adds to the writes of `job`, even if it then refuses. `given` may be NULL. */
bool arguments_apply(const struct action *action, json_t *given, struct job *job,
                     struct answer *answer);

/* Refuses a value that could not be encoded. Returns false, like answer_refuse(). */
bool answer_refuse_encoding(struct answer *answer, enum encoding encoding, const char *why);
