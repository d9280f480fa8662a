/* Whether the battery counts as low or critical, and when the drive must be told that it is not.
 * Pure. */
#pragma once

#include "gatewayd/safety/causes.h"

/* Whether the level counts as below one threshold. */
struct threshold {
    bool known;
    bool below;
    nanos contradicted_since; /* by every reading since; NEVER if the last one agreed */
};

/* Starts zeroed. */
struct battery {
    struct threshold critical;
    struct threshold low;
    nanos clear_at; /* when to clear the battery error in the drive */
};

/* Takes the level, which is NaN if it is unknown. */
void battery_observe(struct battery *battery, const struct causes *causes, double percent,
                     nanos now);

/*
 * A drive may keep its own battery error after charging, and a reset command will not clear it. So
 * it is cleared when the level has recovered, and again now and then: the write may be lost, or the
 * dip may have fallen between two samples. Those samples are also what times it.
 *
 * True once each time that this is due, but only if the drive `can_clear` now.
 */
bool battery_take_clearing(struct battery *battery, const struct causes *causes, double percent,
                           bool can_clear, nanos now);
