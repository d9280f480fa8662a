/* Latches that outlive the process, in the state directory. The format is in docs/safety.md. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/*
 * Latches in the vehicle what the last run left. A file that cannot be read counts as an e-stop.
 * Returns false in that case.
 */
bool latches_restore(const struct config *config, struct vehicle *vehicle);

/* Locks the state directory until the result is closed. -1 after logging why it cannot. */
int latches_take_directory(const char *path);

/*
 * Takes the state directory for this process, restores the latches, and keeps the file up to date
 * from a thread of its own: a disk can stall for seconds. NULL after logging why it cannot.
 */
struct latches *latches_open(const struct config *config, struct vehicle *vehicle);

/* Whether that version of the vehicle's latches is on disk. */
bool latches_are_saved(struct latches *latches, uint64_t version);

/* Records an orderly shutdown. False if that could not be written. */
bool latches_close(struct latches *latches);
