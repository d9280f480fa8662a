/* Visits every state that an alphabet can reach, breadth first, so a failure's trace is shortest.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct census {
    size_t states;
    size_t steps;
    size_t depth;
};

/* `features` has a bit for each. Returns false after printing the rule that broke, and a trace. */
bool search_run(unsigned features, size_t states_max, struct census *census);
