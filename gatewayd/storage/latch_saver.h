/* Keeps the latch file up to date from a thread of its own, since a disk can stall for seconds. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/* With the state directory taken: restores the saver, and latches an e-stop if it cannot save. */
struct latch_saver *latch_saver_open(const struct config *config, struct vehicle *vehicle);

/*
 * For a reload: suspend the old vehicle's keeper, continue with a vehicle that has inherited its
 * saver, and discard the old keeper. The file says "running" throughout.
 */
void latch_saver_suspend(struct latch_saver *saver);
struct latch_saver *latch_saver_continue(const struct config *config, struct vehicle *vehicle);
void latch_saver_discard(struct latch_saver *saver);

/* Whether that version of the vehicle's latches is on disk. */
bool latch_saver_has_saved(struct latch_saver *saver, uint64_t version);

/* Records an orderly shutdown. False if that could not be written. */
bool latch_saver_close(struct latch_saver *saver);
