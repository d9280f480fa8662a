/* When a command says that it was sent. */
#pragma once

#include <stdbool.h>

#include "platform/clock.h"

enum stamp_clock {
    STAMP_TS,   /* the sender's wall clock */
    STAMP_TICK, /* ours, copied from a state */
    STAMP_CLOCKS
};

struct stamp_reading {
    bool given;
    double value; /* as the sender wrote it */
    nanos at;     /* on our monotonic clock */
};

/* Starts zeroed, which is no stamp. */
struct stamp {
    struct stamp_reading clocks[STAMP_CLOCKS];
};

/* The earlier of its readings, or `now` if it has none. */
nanos stamp_time(const struct stamp *stamp, nanos now);
