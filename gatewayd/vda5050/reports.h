/*
 * What the vehicle tells a fleet manager: the part that versions 2.0 and 2.1 have in common. These
 * change nothing, and what they return is the caller's.
 */
#pragma once

#include "gatewayd/vda5050/actions.h"

/* How often the vehicle is looked at, and so the least time between two states. */
#define VDA_STEP (50 * MILLISECOND)

/* Whether it is being driven or still rolls. */
bool report_is_driving(const struct snapshot *snapshot);

/* "state", without its header. */
json_t *report_state(const struct config *config, const struct snapshot *snapshot,
                     const struct actions *actions);

/* "visualization", likewise. What is unknown is left out. */
json_t *report_visualization(const struct config *config, const struct snapshot *snapshot);

/* Takes over `body`, and puts the header before it; the caller frees the text. */
char *report_text(const struct config *config, uint32_t header_id, json_t *body);
