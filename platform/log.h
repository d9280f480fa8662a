/*
 * Logging that never blocks its caller: lines wait in a ring for a thread of their own. Any thread
 * may log, under any lock: the ring's own is taken last, and held only for a copy.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "platform/clock.h"

enum log_level {
    LEVEL_ERROR,
    LEVEL_WARNING,
    LEVEL_INFO
};

#define LOG_FIELDS_MAX 8

struct log_entry {
    enum log_level level;
    char text[512];
    char fields[384]; /* at most LOG_FIELDS_MAX lines of NAME=value */
};

/* Writes an entry somewhere, and may block. */
typedef void log_sink(const struct log_entry *entry);
log_sink log_to_stderr;

/* Until this is called, and after log_stop(), lines go straight to stderr. */
void log_start(log_sink *sink);
/* Waits up to two seconds for the ring to empty. No other thread may be logging. */
void log_stop(void);

/* Control characters are escaped. A line that does not fit in the ring is dropped and counted. */
void log_line(enum log_level level, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* For programs that read the log. The list ends at a NULL name; an empty value is left out. */
struct log_field {
    const char *name;
    const char *value;
};

/* As log_line(), with fields that the journal keeps. */
void log_with(const struct log_field *fields, enum log_level level, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* How many lines have found the ring full, since log_start(). */
uint64_t log_dropped(void);

/* Lets a burst of lines through, then one every few seconds. Starts zeroed. */
struct log_limit {
    nanos refilled_at; /* when a whole burst is allowed again */
};

/* Counts the line if it does. A limit has no lock. */
bool log_limit_allows(struct log_limit *limit, nanos now);
