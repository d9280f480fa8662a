/*
 * The face that a VDA 5050 fleet manager sees. It has a connection and a thread of its own, so
 * nothing that comes in here is ever ahead of an e-stop. See docs/vda5050.md.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

/* Call it before a drive can be accepted: it restores a pause. NULL if VDA 5050 is off. */
struct vda5050 *vda5050_start(const struct config *config, struct vehicle *vehicle);

/* After the buses have halted: begins to say goodbye. Both take NULL. */
void vda5050_end(struct vda5050 *vda);

/* After the MQTT thread, which hands back the jobs, has ended. */
void vda5050_destroy(struct vda5050 *vda);
