/*
 * A face is how one kind of client commands and watches the vehicle. It is a folder with a thread
 * of its own and a `struct face`, and a row in the table of gatewayd/daemon.c, which says in what
 * order these functions are called. They all run on the main thread.
 *
 * Its thread subscribes to the vehicle, and reaches it only through this folder and vehicle.h. For
 * the rules of docs/safety.md to hold, it must also do what the supervisor cannot know of:
 *
 * - Obey a stop whatever else is wrong with the message. If its commands come in one stream, it
 *   calls vehicle_stop() and vehicle_estop() itself. stops.h is for a face whose stops can overtake
 *   its other commands, as MQTT's do, and is MQTT's alone today. Only an e-stop that passes there
 * is handed over in the midst of a reload; a face that has its own must stop hearing in stop().
 * - Give each command that can cause motion the time at which it was sent (freshness.h), so that a
 *   stop outdates it.
 * - If it can drive, tell of each drive that was refused (drive_refused()), since a zero must still
 *   stop, and call vehicle_lose_broker() when it can no longer hear its senders.
 */
#pragma once

#include "gatewayd/commands/stops.h"

/* All of it lasts until the face has been started again or destroyed. */
struct face_setup {
    const struct config *config;
    struct vehicle *vehicle; /* which has been started */
    struct latch_saver *latches;
    struct stops *stops; /* the same across reloads */
};

/* `self` is what start() returned. The last two are not called with NULL. */
struct face {
    /*
     * Starts the thread. Returns NULL if the configuration turns the face off. For a reload it
     * takes over `last`, which has been stopped, and keeps its connections open; otherwise that is
     * NULL.
     */
    void *(*start)(const struct face_setup *setup, void *last);

    /*
     * After the buses have halted: answers what is open, and ends the thread. `next` is the
     * configuration that follows, or NULL for a shutdown.
     */
    void (*stop)(void *self, const struct config *next);

    /* At a shutdown, once every face has stopped. */
    void (*destroy)(void *self);
};
