/* Whether a device is still moving, and whether it has been seen at rest since its stop. */
#pragma once

#include "schema/image.h"

/* Starts zeroed. */
struct rest {
    bool turning; /* or not known to be still */
    nanos sampled_at;
    unsigned samples;        /* at rest, in a row, since the stop */
    nanos first_at, last_at; /* of those */
};

/* True if the image holds a newer sample. */
bool rest_sample(struct rest *rest, const struct image *image, nanos now);
/* Counts the newest sample towards rest, or starts again. */
void rest_count(struct rest *rest);
/* Always true for a device that cannot show whether it moves. */
bool rest_is_confirmed(const struct rest *rest, const struct device *device);
