/* How long things take on a Modbus RTU line. Behind a converter the rate may be unknown, as 0.
 * Pure. */
#pragma once

#include "adapters/transport/transport.h"

/* t3.5: the silence that ends a frame. */
nanos rtu_timing_gap(const struct link_settings *settings);

/* From sending a request to giving up on its reply. */
nanos rtu_timing_reply_timeout(const struct link_settings *settings, struct span span,
                               bool writing);

/* The longest that a request waits for a line which does not fall silent. */
nanos rtu_timing_longest_reply(const struct link_settings *settings);

/* As in struct transport. It leaves out the device's turnaround, which nobody tells us. */
nanos rtu_timing_occupancy(const struct link_settings *settings, struct span span, bool writing);
/* As in struct transport: the longest transaction, and then a reply that is only beginning. */
nanos rtu_timing_stop_delay(const struct link_settings *settings);
