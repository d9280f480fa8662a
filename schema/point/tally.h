/* Adds up a field that holds only the change since it was last sent or read. */
#pragma once

#include <stdbool.h>

#include "platform/clock.h"

struct tally_mark {
    int64_t total;
    nanos at;
};

/* Starts zeroed. */
struct tally {
    int64_t total;
    double rate; /* per second; NaN until there are samples enough */
    struct tally_mark older, newer;
};

/* With `after_gap`, nobody knows over what time this change came about. */
void tally_add(struct tally *tally, int64_t change, nanos at, bool after_gap);
