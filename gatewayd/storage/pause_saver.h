/* A pause that outlives the process. A thread of its own writes the file: a disk can stall. */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

#define VDA_SOURCE "vda5050"

enum pause_save_state {
    PAUSE_SAVING,
    PAUSE_SAVED,
    PAUSE_UNSAVED /* it is tried again each second */
};

/* For a state directory that is no longer used; pause_saver_open() then saves the pause anew. */
void pause_file_restore(const char *directory, struct vehicle *vehicle);

/* Pauses the vehicle if the last run left it so, or if the file cannot be read. */
struct pause_saver *pause_saver_open(const struct config *config, struct vehicle *vehicle);
void pause_saver_close(struct pause_saver *saver);

/* With VDA 5050 off nothing could end a pause, so the vehicle is left without one. */
void pause_file_ignore(const struct config *config, struct vehicle *vehicle);

/* The vehicle first, the file in its own time. For one thread. */
void pause_saver_set(struct pause_saver *saver, bool paused);
enum pause_save_state pause_saver_state(struct pause_saver *saver);
