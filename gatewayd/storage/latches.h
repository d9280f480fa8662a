/* Keeps the latch file up to date from a thread of its own, since a disk can stall for seconds. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/* With the state directory taken: restores the latches, and latches an e-stop if it cannot save. */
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
