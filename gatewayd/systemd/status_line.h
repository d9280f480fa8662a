/* The vehicle in one line, for `systemctl status`. */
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

void status_line_init(struct status_line *line, const struct config *config,
                      struct vehicle *vehicle);
void status_line_free(struct status_line *line);

/* Without control characters. */
void status_line_format(struct status_line *line, char out[STATUS_LINE_SIZE]);
