/* What the vehicle tells a fleet manager: the part that versions 2.0 and 2.1 have in common. */
#pragma once

#include "gatewayd/vda5050/actions.h"

/* How often the vehicle is looked at, and so the least time between two states. */
#define VDA_STEP (50 * MILLISECOND)

/* Whether it is being driven or still rolls. */
bool report_is_driving(const struct snapshot *snapshot);

/* Each is a message without its header. */
json_t *report_state(const struct config *config, const struct snapshot *snapshot,
                     const struct actions *actions);
json_t *report_visualization(const struct config *config, const struct snapshot *snapshot);
json_t *report_factsheet(const struct config *config);

/* Takes over `body`; the caller frees the text. */
char *report_text(const struct config *config, uint32_t header_id, json_t *body);
