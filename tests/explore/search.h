/* Plays every event in every state, breadth first, and prints the first rule that is broken.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

struct search_totals {
    size_t states;
    size_t steps;
    size_t depth; /* every sequence of this many events has been tried, from each opening */
    bool closed;  /* no state is left */
};

/* `features` has a bit for each. It goes on from the first `states_max` states that it finds. */
bool search_run(unsigned features, size_t states_max, struct search_totals *totals);
