/*
 * A device's parameters, as `describe` gives them. Values are judged by the gateway's own codec,
 * so that what passes here is not refused half way through a load.
 */
#pragma once

#include "tools/client/vehicle.h"

/* Whether it can be read and written, and commands no drive. It is an entry of "points". */
bool point_is_parameter(const json_t *point);

/*
 * What the device would hold after `value` was written, as the gateway would publish it, whether or
 * not it is in range. NULL if the point cannot hold it at all.
 */
json_t *parameter_as_held(const json_t *point, const json_t *value);
/* Whether the two are the same bits on the wire. */
bool parameter_equal(const json_t *point, const json_t *a, const json_t *b);
/* Whether the gateway would take `value` for a write. If not, `why` gets a sentence. */
bool parameter_accepts(const char *name, const json_t *point, const json_t *value,
                       struct short_text *why);

/*
 * Fresh values for the keys of `names`, or NULL with the failure set. The result has "values" and
 * "bad", like a reply.
 */
json_t *parameter_read(struct vehicle *vehicle, const char *device, json_t *names);
