/* The pose of a drive that reports none, from what its wheels have done since start-up. */
#pragma once

#include "schema/model/image.h"

/* Starts zeroed. */
struct odometer {
    double x, y, theta;
    bool has_sample;
    struct wheels speeds;
    double angles[SIDES];
    nanos sampled_at;
};

/* After each block of the drive. What it travels while its wheels cannot be read is missed. */
void odometer_update(struct odometer *odometer, const struct image *drive,
                     const struct geometry *geometry, size_t block);
