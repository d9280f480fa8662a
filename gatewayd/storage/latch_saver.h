/*
 * Keeps the latch file up to date from a thread of its own, since a disk can stall for seconds.
 * That thread subscribes to the vehicle, and holds the vehicle's lock only to take a snapshot or to
 * tell it of a failure. The main thread opens and ends it; `config` and `vehicle` must outlive it.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/*
 * With the state directory taken: restores the latches, and latches an e-stop if it cannot save.
 * Waits for the disk.
 */
struct latch_saver *latch_saver_open(const struct config *config, struct vehicle *vehicle);

/* Whether that version of the vehicle's latches is on disk. For any thread, and takes no lock. */
bool latch_saver_has_saved(struct latch_saver *saver, uint64_t version);

/* Records an orderly shutdown, and frees it. Waits for the disk. False if the write failed. */
bool latch_saver_close(struct latch_saver *saver);

/* A reload takes these three steps, so that the file says "running" throughout. */

/* Ends the thread of the old vehicle's saver, after any write that is under way. */
void latch_saver_suspend(struct latch_saver *saver);
/* A saver for a vehicle that has inherited the latches. It reads nothing from the file. */
struct latch_saver *latch_saver_continue(const struct config *config, struct vehicle *vehicle);
/* Frees a suspended saver without writing. */
void latch_saver_discard(struct latch_saver *saver);
