/* Undoes an immediate stop: writes the device's reset, and then reads the device again. Pure. */
#pragma once

#include "adapters/device/control_state.h"

/* Reports the reset as failed, and puts the stop back. */
void releasing_fail(struct control *control, nanos now);

/* By when it must have been read again, and set up. */
nanos releasing_reread_deadline(const struct control *control);

/* When an e-stop of ours that nobody wants any more is released without a reset, or NEVER. */
nanos releasing_automatic_due(const struct control *control);

/* Every write of the reset is through, though its last wait may not be. */
bool releasing_is_written(const struct control *control);

/* Begins, advances or withdraws a release, as the order and the samples allow. */
void releasing_update(struct control *control, nanos now);
