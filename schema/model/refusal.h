/* Why a command was not carried out. */
#pragma once

#include <stdbool.h>

enum refusal {
    ACCEPTED,
    REFUSED_INVALID,
    REFUSED_TOO_LARGE,
    REFUSED_OUT_OF_RANGE,
    REFUSED_STALE,
    REFUSED_RETAINED,
    REFUSED_E_STOPPED,
    REFUSED_BATTERY_CRITICAL,
    REFUSED_FAULTED,
    REFUSED_NEEDS_NEUTRAL,
    REFUSED_BUSY,
    REFUSED_FORBIDDEN,
    REFUSED_UNKNOWN_DEVICE,
    REFUSED_UNKNOWN_POINT,
    REFUSED_UNKNOWN_ACTION,
    REFUSED_OFFLINE,
    REFUSED_TIMEOUT,
    REFUSED_DEVICE_ERROR,
    REFUSED_MISMATCH,
    REFUSED_PAUSED,
    REFUSED_UNKNOWN_INCIDENT,
};

/* What a command is told. Starts zeroed, which is acceptance. */
struct answer {
    enum refusal refusal;
    bool limited; /* accepted, but slower than it asked for */
    char message[400];
};

/* The "error" of a reply. */
const char *refusal_name(enum refusal refusal);

/* Returns false, so that a check can end in `return answer_refuse(...)`. */
bool answer_refuse(struct answer *answer, enum refusal refusal, const char *format, ...)
    __attribute__((format(printf, 3, 4)));
