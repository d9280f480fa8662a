/* The vehicle in one line, for `systemctl status`. It belongs to the main thread. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

#define STATUS_LINE_SIZE 512

struct status_line {
    const struct config *config;
    struct vehicle *vehicle;
    struct snapshot snapshot;
    uint64_t last_event;
    char broker[MESSAGE_SIZE];
};

/* `config` and `vehicle` must outlive it. */
void status_line_init(struct status_line *line, const struct config *config,
                      struct vehicle *vehicle);
/* Frees its snapshot, but not the struct. */
void status_line_free(struct status_line *line);

/* Catches up with the vehicle, under the vehicle's lock. The line has no control characters. */
void status_line_format(struct status_line *line, char out[STATUS_LINE_SIZE]);
