/* Latches that outlive the process, in the state directory. The format is in docs/safety.md. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/*
 * Latches in the vehicle what the last run left. A file that cannot be read counts as an e-stop.
 * Returns false in that case.
 */
bool latches_restore(const struct config *config, struct vehicle *vehicle);
bool latches_restore_from(const char *directory, struct vehicle *vehicle);

/* Whether the last run in that state directory has ended, and left nothing moving. */
bool latches_show_rest(const char *directory);

/* Locks the state directory until the result is closed. -1 after logging why it cannot. */
int latches_take_directory(const char *path);

/*
 * With the state directory taken: restores the latches, and keeps the file up to date from a thread
 * of its own, since a disk can stall for seconds. NULL after logging why it cannot.
 */
struct latches *latches_open(const struct config *config, struct vehicle *vehicle);

/*
 * For a reload: suspend the old vehicle's keeper, continue with a vehicle that has inherited its
 * latches, and discard the old keeper. The file says "running" throughout.
 */
void latches_suspend(struct latches *latches);
struct latches *latches_continue(const struct config *config, struct vehicle *vehicle);
void latches_discard(struct latches *latches);

/* Whether that version of the vehicle's latches is on disk. */
bool latches_are_saved(struct latches *latches, uint64_t version);

/* Records an orderly shutdown. False if that could not be written. */
bool latches_close(struct latches *latches);
