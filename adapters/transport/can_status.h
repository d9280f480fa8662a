/* How a CAN bus is doing, for the metrics. Counters run from start-up. */
#pragma once

#include <stdint.h>

enum controller_state {
    CONTROLLER_UNKNOWN, /* virtual interfaces and most serial adapters never say */
    CONTROLLER_ACTIVE,
    CONTROLLER_WARNING,
    CONTROLLER_PASSIVE,
    CONTROLLER_BUS_OFF,
};

#define ERROR_COUNT_UNKNOWN (-1)

struct controller {
    enum controller_state state;
    int tx_errors;
    int rx_errors;
};

struct can_status {
    struct controller controller;
    uint64_t frames_received;
    uint64_t frames_sent;
    uint64_t error_frames;
    uint64_t bus_offs;
    uint64_t queue_full; /* frames that found no room at the first try */
    uint64_t overflows;  /* frames lost before they could be read */
};

/* NULL for CONTROLLER_UNKNOWN. */
const char *controller_state_name(enum controller_state state);
