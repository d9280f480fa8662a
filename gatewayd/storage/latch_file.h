/*
 * The file in the state directory that keeps the latches. The format is in docs/safety.md. Every
 * function waits for the disk, so a running daemon writes it through latch_saver.h.
 */
#pragma once

#include "gatewayd/vehicle/vehicle.h"

#define LATCH_FILE "latches.json"

/*
 * Latches in the vehicle what the last run left. A file that cannot be read counts as an e-stop.
 * Returns false in that case.
 */
bool latch_file_restore(const char *directory, struct vehicle *vehicle);

/* Why no latch could be saved there, as a negative errno, or 0. It writes nothing. */
int latch_file_check_writable(const char *directory);

/* A file that cannot be written may lack an e-stop of the last run, so this latches one. */
void latch_file_assume_estop(const char *directory, int error, struct vehicle *vehicle);

/* Whether the last run in that state directory has ended, and left nothing moving. */
bool latch_file_shows_rest(const char *directory);

/* 0 or a negative errno. It keeps room in reserve, and uses that when the disk is full. */
int latch_file_save(const struct config *config, const struct alarms *alarms, bool running);

/* Keeps a copy for people, before the file is replaced. */
void latch_file_keep_unreadable(const char *directory);
