/*
 * What a vehicle takes over from the last run, or from the vehicle before a reload. Causes go by
 * name, since the configuration may have changed. Call these only before vehicle_start(), from
 * any thread. They take the vehicles' locks, one at a time, so the caller must hold neither.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/* Editing a rule is no way round a reset: one that is gone, or milder, latches DEVICE_FAULT. */
void restore_latch(struct vehicle *vehicle, const char *name, enum reaction reaction,
                   const char *source, const char *message);

/* An unlatched cause that was in force. It lasts until a reading ends it. An unknown name is none.
 */
void restore_cause(struct vehicle *vehicle, const char *name, const char *source,
                   const char *message);

/* A device that had reported an e-stop, and not taken it back. An unknown name is none. */
void restore_estop_report(struct vehicle *vehicle, const char *device_name);

/*
 * For a reload: takes over every cause and stop in force, and the pose, from a vehicle whose buses
 * have halted. Call it again, just before the start, for what that one has heard since.
 */
void restore_from_predecessor(struct vehicle *vehicle, struct vehicle *predecessor);
