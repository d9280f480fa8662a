/* Adds up a field that holds only the change since it was last sent or read. */
#pragma once

#include <stdbool.h>

#include "platform/clock.h"

/* The total as it was at some time. */
struct accumulator_mark {
    int64_t total;
    nanos at;
};

/* Starts zeroed. */
struct accumulator {
    int64_t total;
    double rate; /* per second; NaN until there are samples enough */
    struct accumulator_mark older, newer;
};

/* With `after_gap`, nobody knows over what time this change came about. */
void accumulator_add(struct accumulator *accumulator, int64_t change, nanos at, bool after_gap);
