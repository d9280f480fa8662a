/* The supervisor's decision on a command. gatewayd/events/verdict_format.h puts it into words. */
#pragma once

#include "gatewayd/safety/policy.h"
#include "schema/model/refusal.h"

struct verdict {
    enum refusal refusal;
    int cause;    /* that stands in the way, or NO_CAUSE */
    bool limited; /* a drive was accepted, but scaled down */
};

/* A verdict that names no cause. `refusal` may be ACCEPTED. */
struct verdict verdict_of(enum refusal refusal);

/* The refusal that goes with a cause which blocks motion. */
struct verdict verdict_blocked_by(int cause);
