#include "adapters/rest.h"

#include <math.h>

/* Samples must span this: one alone may show wheels that have not started to turn yet. */
#define REST_TIME (80 * MILLISECOND)

bool rest_sample(struct rest *rest, const struct image *image, nanos now)
{
    const struct roles *roles = &image->device->profile->roles;
    nanos at = NEVER;
    for (enum side side = LEFT; side < SIDES && roles->wheel[side].point; side++)
        at = earlier(at, image->samples[roles->wheel[side].point->block].at);
    for (size_t i = 0; i < roles->at_rest.count; i++)
        at = earlier(at, image->samples[roles->at_rest.items[i].point->block].at);
    if (at == NEVER || at == rest->sampled_at)
        return false;
    rest->sampled_at = at;
    rest->turning = !image_satisfies(image, roles->at_rest, now);
    /* A speed that is not a number is not rest. */
    for (enum side side = LEFT; side < SIDES && roles->wheel[side].point; side++)
        rest->turning |= !(fabs(image_measure(image, roles->wheel[side], now)) <= roles->rest_rpm);
    return true;
}

void rest_count(struct rest *rest)
{
    rest->samples = rest->turning ? 0 : rest->samples + 1;
    if (rest->samples == 1)
        rest->first_at = rest->sampled_at;
    rest->last_at = rest->sampled_at;
}

bool rest_is_confirmed(const struct rest *rest, const struct device *device)
{
    const struct roles *roles = &device->profile->roles;
    if (roles->at_rest.count == 0 && !roles->wheel[LEFT].point)
        return true;
    return rest->samples > 0 && rest->last_at - rest->first_at >= REST_TIME;
}
