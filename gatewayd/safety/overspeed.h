/* Whether the measured speed has been past the limit in force for too long. Pure. */
#pragma once

#include "gatewayd/safety/policy.h"

struct overspeed {
    struct twist limit;     /* in force */
    struct twist tolerated; /* higher, until `brake_by`, after the limit was lowered */
    nanos brake_by;
    nanos since;  /* NEVER unless it is too fast now */
    bool lasting; /* for long enough to be a fault */
};

/* Under the policy's own limit, and not too fast. */
void overspeed_init(struct overspeed *overspeed, const struct policy *policy);

/* Call it with each reading, when the limit in force changes, and at the deadline. */
void overspeed_observe(struct overspeed *overspeed, const struct policy *policy, struct twist limit,
                       struct motion measured, nanos now);

/* When `lasting` may change although the speed does not; or NEVER. */
nanos overspeed_deadline(const struct overspeed *overspeed);
