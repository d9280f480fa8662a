/*
 * The main thread while one configuration is in force: the supervisor's deadlines, signals, and the
 * stop at the end. No other thread touches a loop. It owns its vehicle, but not the configuration.
 */
#pragma once

#include <systemd/sd-event.h>

#include "gatewayd/systemd/notifier.h"

enum loop_phase {
    LOOP_RUNNING,
    LOOP_STOPPING,
    LOOP_ESCALATING, /* a stop was not confirmed in time, and the harshest is on its way */
    LOOP_OVER,
};

struct loop {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber;

    /* Optional; set them before running. */
    struct notifier *notifier;
    const struct wakeup *interruption; /* stops the devices and ends the run, like a signal */
    bool waits_for_unreachable; /* the stop is awaited even of a device that does not answer */

    bool terminated; /* by a signal or a failure */

    struct status_line status;
    sd_event *event;
    sd_event_source *timer;
    enum loop_phase phase;
    nanos phase_began;
    nanos phase_ends;
    bool escalated;
};

/* From now on the signals that end the daemon wait for a loop to take them. */
void loop_hold_signals(void);

/* Creates the vehicle too, without starting it. */
struct loop *loop_create(const struct config *config);
/* And its vehicle, which no other thread may use any longer. */
void loop_destroy(struct loop *loop);

/* Stops every device; the run ends once that is confirmed, or has been escalated. */
void loop_begin_stopping(struct loop *loop);

/* What loop_run() does each time it is woken. Returns when to do it again. */
nanos loop_tick(struct loop *loop);

/* Returns with the buses halted; true if every stop that was waited for is confirmed. */
bool loop_run(struct loop *loop);
