/* What a bus counts for the metrics, from its creation on. See bus_take_counters(). */
#pragma once

#include <stdbool.h>

#include "adapters/transport/can_status.h"
#include "platform/clock.h"

struct device_counters {
    uint64_t requests;
    uint64_t errors;
    uint64_t timeouts;
    uint64_t polls;    /* whole cycles */
    uint64_t overruns; /* polls that were skipped for lack of time */
    uint64_t replies;
    nanos latency_total;
    nanos latency_max; /* since the last bus_take_counters() */
};

struct bus_counters {
    bool up; /* a device on it is online */
    uint64_t connects;
    uint64_t drops; /* jobs that found the mailbox full */
    uint64_t bad_frames;
    struct can_status can;
};
