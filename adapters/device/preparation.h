/* From a device that has been found to one that may move: its set-up, and enabling it. Pure. */
#pragma once

#include "adapters/device/control_state.h"

/* A set-up might enable the device or undo a cut-off, so it is left to the release. */
bool preparation_awaits_release(const struct control *control);

/* A device that cannot be read before its set-up could never be released, so a reset grants one. */
void preparation_note_reset(struct control *control, nanos now);

/* Moves the readiness on as far as it can go. */
void preparation_update(struct control *control, nanos now);

/* The same for a new sample, which first sets it back if the device shows that it must. */
void preparation_observe(struct control *control, nanos now);

/* When its next step may be written, or NEVER. */
nanos preparation_due(const struct control *control);
/* Begins that step, as a sequence of its own with TASK_PREPARE. */
void preparation_begin_step(struct control *control);
/* Ends that sequence. After a failure, the next try begins with the first step. */
void preparation_end_step(struct control *control, bool acknowledged, nanos now);
