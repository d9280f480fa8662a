/*
 * The two messages that go out with every poll. Each returns its text, as writer_finish() does.
 * They take no lock: the writer, the snapshot and the image belong to the calling thread.
 */
#pragma once

#include "gatewayd/mqtt/writer.h"
#include "gatewayd/vehicle/vehicle.h"

/* For "state". `tick` is the stamp that senders may copy. */
const char *telemetry_state(struct writer *writer, const struct config *config,
                            const struct snapshot *snapshot, uint64_t seq, int64_t tick);

/* For "devices/<name>". `now` decides which values are stale. */
const char *telemetry_device(struct writer *writer, const struct image *image, nanos now);
