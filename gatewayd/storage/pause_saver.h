/*
 * Keeps the pause file up to date from a thread of its own, since a disk can stall for seconds. One
 * other thread at a time uses it. They share only atomic counters, so there is no lock.
 */
#pragma once

#include "gatewayd/storage/pause_file.h"

enum pause_save_state {
    PAUSE_SAVING,
    PAUSE_SAVED,
    PAUSE_UNSAVED /* it is tried again each second */
};

/*
 * Waits for the disk, and pauses the vehicle if the last run left it so, or if the file cannot be
 * read. `vehicle` must outlive the result.
 */
struct pause_saver *pause_saver_open(const struct config *config, struct vehicle *vehicle);

/* Waits for a last try at saving, and frees it. */
void pause_saver_close(struct pause_saver *saver);

/* Pauses the vehicle or lets it go at once; the file follows in its own time. */
void pause_saver_set(struct pause_saver *saver, bool paused);

/* Of the latest change. */
enum pause_save_state pause_saver_state(struct pause_saver *saver);
