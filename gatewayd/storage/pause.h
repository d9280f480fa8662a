/* A pause that outlives the process. A thread of its own writes the file: a disk can stall. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

#define VDA_SOURCE "vda5050"

enum pause_file {
    PAUSE_SAVING,
    PAUSE_SAVED,
    PAUSE_UNSAVED /* it is tried again each second */
};

/* For a state directory that is no longer used; pause_open() then saves the pause anew. */
void pause_restore_from(const char *directory, struct vehicle *vehicle);

/* Pauses the vehicle if the last run left it so, or if the file cannot be read. */
struct pause *pause_open(const struct config *config, struct vehicle *vehicle);
void pause_close(struct pause *pause);

/* With VDA 5050 off nothing could end a pause, so the vehicle is left without one. */
void pause_ignore(const struct config *config, struct vehicle *vehicle);

/* The vehicle first, the file in its own time. For one thread. */
void pause_set(struct pause *pause, bool paused);
enum pause_file pause_file_state(struct pause *pause);
