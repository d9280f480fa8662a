/* The ISO 8601 times of VDA 5050 headers. Pure. */
#pragma once

#include <stdint.h>

#define TIMESTAMP_SIZE 32

enum timestamp_kind {
    TIMESTAMP_NONE,
    TIMESTAMP_INVALID,
    TIMESTAMP_LOCAL, /* without a zone, so it could mean any hour */
    TIMESTAMP_EXACT
};

/* `text` may be NULL. Sets `*unix_ms` only if the time is exact. */
enum timestamp_kind timestamp_parse(const char *text, int64_t *unix_ms);

/* In UTC, to the millisecond. */
void timestamp_format(int64_t unix_ms, char text[TIMESTAMP_SIZE]);
