/* Time. Every interval uses the monotonic clock; the wall clock only labels messages. */
#pragma once

#include <stdint.h>

typedef int64_t nanos;

#define MILLISECOND ((nanos)1000000)
#define SECOND (1000 * MILLISECOND)
#define NEVER INT64_MAX

/* Monotonic: it never steps, and its zero means nothing. */
nanos clock_now(void);
/* The wall clock, which may be wrong and may step. */
int64_t clock_unix_ms(void);

static inline nanos earlier(nanos a, nanos b)
{
    return a < b ? a : b;
}

static inline nanos later(nanos a, nanos b)
{
    return a > b ? a : b;
}
