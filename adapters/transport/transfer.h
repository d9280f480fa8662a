/* What passes between the devices of a bus and the link that carries their requests. */
#pragma once

#include "schema/model/device.h"

enum purpose {
    FOR_CONTROL,
    FOR_POLL,
    FOR_JOB
};

enum outcome {
    OUTCOME_DONE,
    OUTCOME_REFUSED,   /* the device answered with an error */
    OUTCOME_TIMEOUT,   /* no answer, or none that could be used */
    OUTCOME_LINK_LOST, /* the link closed first */
};

/* Who wants the link. Stops may overtake a request in flight, where the bus allows it. */
enum urgency {
    URGENCY_NONE,
    URGENCY_STOP,
    URGENCY_ESTOP
};

/* One request and its reply. A transport keeps a copy while it is in flight. */
struct transfer {
    const struct device *device;
    bool writing;
    struct span span;
    uint8_t data[SPAN_BYTES_MAX];
    const char *refusal; /* a constant, set with OUTCOME_REFUSED */
    nanos sent_at;
    /* Writing it twice does what writing it once does, and it sets nothing moving. */
    bool repeatable;
    enum urgency urgency;

    /* For the sender to recognize it by. */
    enum purpose purpose;
    uint32_t round;
    size_t step;
};
