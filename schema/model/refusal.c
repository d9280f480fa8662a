#include "schema/model/refusal.h"

#include "platform/text.h"

const char *refusal_name(enum refusal refusal)
{
    static const char *const names[] = {
        [ACCEPTED] = "ok",
        [REFUSED_INVALID] = "invalid",
        [REFUSED_TOO_LARGE] = "too_large",
        [REFUSED_OUT_OF_RANGE] = "out_of_range",
        [REFUSED_STALE] = "stale",
        [REFUSED_RETAINED] = "retained",
        [REFUSED_E_STOPPED] = "e_stopped",
        [REFUSED_BATTERY_CRITICAL] = "battery_critical",
        [REFUSED_FAULTED] = "faulted",
        [REFUSED_NEEDS_NEUTRAL] = "needs_neutral",
        [REFUSED_BUSY] = "busy",
        [REFUSED_FORBIDDEN] = "forbidden",
        [REFUSED_UNKNOWN_DEVICE] = "unknown_device",
        [REFUSED_UNKNOWN_POINT] = "unknown_point",
        [REFUSED_UNKNOWN_ACTION] = "unknown_action",
        [REFUSED_OFFLINE] = "offline",
        [REFUSED_TIMEOUT] = "timeout",
        [REFUSED_DEVICE_ERROR] = "device_error",
        [REFUSED_MISMATCH] = "mismatch",
        [REFUSED_PAUSED] = "paused",
        [REFUSED_UNKNOWN_INCIDENT] = "unknown_incident",
    };
    return names[refusal];
}

bool answer_refuse(struct answer *answer, enum refusal refusal, const char *format, ...)
{
    answer->refusal = refusal;
    va_list arguments;
    va_start(arguments, format);
    text_vformat(answer->message, sizeof answer->message, format, arguments);
    va_end(arguments);
    return false;
}
