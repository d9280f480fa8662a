/*
 * The face that a VDA 5050 fleet manager sees. It has a connection and a thread of its own, so
 * nothing that comes in here is ever ahead of an e-stop. See docs/vda5050.md.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/*
 * Call it before a drive can be accepted: it restores a pause. NULL if VDA 5050 is off.
 *
 * For a reload, `last` is the one that has ended, or NULL; it is destroyed. Its connection is kept,
 * or with other settings replaced once the new one is up, so nothing that was sent is missed.
 */
struct vda5050 *vda5050_start(const struct config *config, struct vehicle *vehicle,
                              struct vda5050 *last);

/*
 * After the buses have halted, and while the MQTT thread runs: says goodbye, and ends the thread.
 * If a successor `follows`, it does not wait for the broker. Both take NULL.
 */
void vda5050_end(struct vda5050 *vda, bool follows);

/* After the MQTT thread that hands back its jobs has ended. */
void vda5050_destroy(struct vda5050 *vda);
