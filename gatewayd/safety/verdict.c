#include "gatewayd/safety/verdict.h"

struct verdict verdict_of(enum refusal refusal)
{
    return (struct verdict){.refusal = refusal, .cause = NO_CAUSE};
}

struct verdict verdict_blocked_by(int cause)
{
    struct verdict verdict = {.cause = cause};
    switch (cause) {
    case CAUSE_ESTOP:
    case CAUSE_DEVICE_ESTOP:
        verdict.refusal = REFUSED_E_STOPPED;
        break;
    case CAUSE_BATTERY_CRITICAL:
        verdict.refusal = REFUSED_BATTERY_CRITICAL;
        break;
    case CAUSE_PAUSED:
        verdict.refusal = REFUSED_PAUSED;
        break;
    default:
        verdict.refusal = REFUSED_FAULTED;
    }
    return verdict;
}
