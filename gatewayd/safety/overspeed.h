/* Whether the measured speed has been past the limit in force for too long. Pure. */
#pragma once

#include "gatewayd/safety/policy.h"

struct overspeed {
    struct twist limit;     /* in force */
    struct twist tolerated; /* higher, until `brake_by`, after the limit was lowered */
    nanos brake_by;
    nanos since; /* NEVER unless it is too fast now */
    bool lasting;
};

void overspeed_init(struct overspeed *overspeed, const struct policy *policy);

/* Call it with each reading, and at the deadline. Returns `lasting`. */
bool overspeed_observe(struct overspeed *overspeed, const struct policy *policy, struct twist limit,
                       struct motion measured, nanos now);
nanos overspeed_deadline(const struct overspeed *overspeed);
