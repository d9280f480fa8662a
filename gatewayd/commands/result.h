/* What became of a command, and of a request in particular once its job has ended. */
#pragma once

#include "gatewayd/commands/request.h"

/* Starts zeroed, which is plain success. */
struct command_result {
    struct answer answer;
    json_t *extra;               /* more keys for the reply, which the result owns; or NULL */
    const struct device *device; /* whose values they hold, or NULL */
    bool ran;                    /* it was refused only after it may have had an effect */
};

/*
 * The face's next request whose job has ended, or NULL; for the thread of that face. Sets `result`,
 * and adds the event of a write or an action.
 */
struct request *result_take(const struct command_context *context, struct command_result *result);
