/*
 * The file in the state directory that keeps a fleet manager's pause. Every function waits for the
 * disk, so a running daemon writes it through pause_saver.h.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

#define PAUSE_FILE "pause.json"
/* The source of a pause, and of all else that a fleet manager commands. */
#define VDA_SOURCE "vda5050"

/* False if there is no file. One that cannot be read counts as a pause, and is logged. */
bool pause_file_says_paused(const char *directory);

/* 0 or a negative errno. */
int pause_file_save(const char *directory, bool paused);

/* Pauses the vehicle if the file says so. It never ends a pause. */
void pause_file_restore(const char *directory, struct vehicle *vehicle);

/* With VDA 5050 off nothing could end a pause, so the vehicle is left without one. */
void pause_file_ignore(const struct config *config, struct vehicle *vehicle);
