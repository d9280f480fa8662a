/* Logging that never blocks its caller: lines wait in a ring for a thread of their own. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "platform/clock.h"

enum log_level {
    LEVEL_ERROR,
    LEVEL_WARNING,
    LEVEL_INFO
};

/* Until this is called, and after log_stop(), lines go straight to stderr. */
void log_start(void);
void log_stop(void);

/* Control characters are escaped. A line that does not fit in the ring is dropped and counted. */
void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));
uint64_t log_dropped(void);

/* Lets a burst of lines through, then one every few seconds. Starts zeroed. */
struct log_limit {
    nanos paid_until;
};
bool log_limit_allows(struct log_limit *limit, nanos now);
