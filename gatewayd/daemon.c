#include "gatewayd/daemon.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gatewayd/loop.h"
#include "gatewayd/mqtt/face.h"
#include "gatewayd/reload.h"
#include "gatewayd/storage/latch_file.h"
#include "gatewayd/storage/pause_saver.h"
#include "gatewayd/storage/saved_config.h"
#include "gatewayd/storage/state_dir.h"
#include "gatewayd/vda5050/face.h"
#include "gatewayd/vehicle/restore.h"
#include "platform/memory.h"
#include "platform/realtime.h"

/* An e-stop that came longer ago than this before the buses had halted was sent by them. */
#define HALTING_SPAN (500 * MILLISECOND)

/*
 * The faces start, and stop, from the first row to the last. After a reload they start again from
 * the last to the first, and at a shutdown they are destroyed in that order.
 *
 * MQTT must stay last. It hears e-stops, so it is the last to stop and the first to be back. And it
 * can drive, so at first it waits until VDA 5050 has restored a pause.
 */
static const struct face *const faces[] = {
    &vda5050_face,
    &mqtt_face,
};

#define FACES COUNT_OF(faces)

/* All that a reload replaces. */
struct run {
    struct config *config;
    int directory; /* holds the lock */
    struct loop *loop;
    struct latch_saver *latches;
};

struct daemon {
    const struct config_path *config_path;
    struct notifier notifier;
    struct reloader *reloader;
    struct run run;
    struct stops *stops;
    void *face_states[FACES]; /* NULL for one that is turned off */
};

/* ---- The faces ---- */

static void start_face(struct daemon *daemon, size_t row)
{
    const struct run *run = &daemon->run;
    struct face_setup setup = {run->config, run->loop->vehicle, run->latches, daemon->stops};
    daemon->face_states[row] = faces[row]->start(&setup, daemon->face_states[row]);
}

/* `next` is NULL for a shutdown. */
static void stop_faces(struct daemon *daemon, const struct config *next)
{
    for (size_t row = 0; row < FACES; row++)
        if (daemon->face_states[row])
            faces[row]->stop(daemon->face_states[row], next);
}

static void destroy_faces(struct daemon *daemon)
{
    for (size_t row = FACES; row-- > 0;)
        if (daemon->face_states[row])
            faces[row]->destroy(daemon->face_states[row]);
}

/* Only a fleet manager can end a pause, so without one none is restored. */
static bool can_be_paused(const struct config *config)
{
    return config->vda5050.manufacturer != NULL;
}

/* ---- Starting ---- */

/* A full disk must not keep the daemon from starting, since nothing else would hear an e-stop. */
static void save_copy(const struct config_path *config_path, const struct config *config)
{
    char *file = config_path_absolute(config_path);
    int result = saved_config_stage(config, file);
    free(file);
    if (result == 0)
        result = saved_config_commit(config);
    if (result < 0)
        log_line(LEVEL_ERROR, "cannot save a copy of the configuration in %s: %s",
                 config->state_dir, strerror(-result));
}

/* Editing state_dir or the vehicle's id is no way round a reset. False if that run goes on. */
static bool restore_from_last_dir(const struct config_path *config_path, const struct run *run)
{
    char *last_dir = config_path_last_state_dir(config_path);
    bool moved = last_dir && !state_dir_is_same(last_dir, run->config->state_dir);
    int lock = moved ? state_dir_take(last_dir) : -1;
    if (lock >= 0) {
        latch_file_restore(last_dir, run->loop->vehicle);
        pause_file_restore(last_dir, run->loop->vehicle);
        close(lock);
    }
    free(last_dir);
    return !moved || lock >= 0;
}

static bool start(struct daemon *daemon)
{
    struct run *run = &daemon->run;
    run->directory = state_dir_take(run->config->state_dir);
    if (run->directory < 0 || !restore_from_last_dir(daemon->config_path, run))
        return false;
    run->latches = latch_saver_open(run->config, run->loop->vehicle);
    if (!run->latches)
        return false;
    /* Before the buses start, so that no device is enabled under it. */
    if (can_be_paused(run->config))
        pause_file_restore(run->config->state_dir, run->loop->vehicle);
    save_copy(daemon->config_path, run->config);
    config_path_note_state_dir(daemon->config_path, run->config->state_dir);
    log_line(LEVEL_INFO, "gatewayd " GATEWAY_VERSION " serves vehicle %s", run->config->vehicle_id);
    realtime_request();
    realtime_log_grants();
    vehicle_start(run->loop->vehicle);
    daemon->stops = stops_create(run->loop->vehicle);
    for (size_t row = 0; row < FACES; row++)
        start_face(daemon, row);
    return true;
}

/* ---- Reloading ---- */

/* A device that cannot be reached, or is not what its profile says, may be why the file changed. */
static bool ignores_its_stop(const struct run *run)
{
    for (size_t i = 0; i < run->config->device_count; i++) {
        const struct device *device = &run->config->devices[i];
        if (vehicle_can_stop(run->loop->vehicle, device) &&
            vehicle_stop_state(run->loop->vehicle, device) != STOP_CONFIRMED)
            return true;
    }
    return false;
}

/* Readies the successor of a run whose buses have halted. False if the disk will not have it. */
static bool prepare(struct run *next, const struct run *last)
{
    /* A pause that the new run finds on disk must stand before a drive can be heard. */
    bool reads_new_file = !can_be_paused(last->config) || next->directory != last->directory;
    if (can_be_paused(next->config) && reads_new_file)
        pause_file_restore(next->config->state_dir, last->loop->vehicle);
    next->loop = loop_create(next->config);
    restore_from_predecessor(next->loop->vehicle, last->loop->vehicle);
    if (next->config == last->config || saved_config_commit(next->config) == 0)
        next->latches = next->directory == last->directory
                            ? latch_saver_continue(next->config, next->loop->vehicle)
                            : latch_saver_open(next->config, next->loop->vehicle);
    if (!next->latches)
        loop_destroy(next->loop);
    return next->latches != NULL;
}

/* What is sent meanwhile waits in the sockets, which stay open. Stops do not even wait. */
static void hand_over(struct daemon *daemon)
{
    const struct run *next = &daemon->run;
    stop_faces(daemon, next->config);
    stops_hand_over(daemon->stops, next->config, next->loop->vehicle);
    /* Only now does it know of every stop, and so may write to the devices. */
    vehicle_start(next->loop->vehicle);
    for (size_t row = FACES; row-- > 0;)
        start_face(daemon, row);
}

static void retire(const struct run *last, const struct run *next)
{
    if (last->directory == next->directory) {
        latch_saver_discard(last->latches);
    } else {
        latch_saver_close(last->latches);
        close(last->directory);
    }
    loop_destroy(last->loop);
    if (last->config != next->config)
        config_destroy(last->config);
}

/* A supervisor that has shut down stays so; even the old configuration needs a new run. */
static void reload(struct daemon *daemon, bool may_abandon_device)
{
    const struct run last = daemon->run;
    const struct candidate *candidate = reloader_candidate(daemon->reloader);
    struct run *next = &daemon->run;
    *next = (struct run){candidate->config,
                         candidate->directory < 0 ? last.directory : candidate->directory};
    latch_saver_suspend(last.latches);
    const char *failure = NULL;
    if (may_abandon_device)
        failure = "a device has not confirmed its stop, and the new file might abandon it";
    else if (!prepare(next, &last))
        failure = "the state directory cannot be written";
    if (failure) {
        *next = (struct run){last.config, last.directory};
        prepare(next, &last);
    }
    if (next->directory != last.directory)
        config_path_note_state_dir(daemon->config_path, next->config->state_dir);
    hand_over(daemon);
    retire(&last, next);
    realtime_trim_memory();
    if (!failure)
        log_line(LEVEL_INFO, "reloaded: serving vehicle %s; to drive, send a zero drive first",
                 next->config->vehicle_id);
    reloader_finish(daemon->reloader, failure);
}

/* ---- Running ---- */

/* True if the last stop was confirmed. */
static bool run_until_terminated(struct daemon *daemon)
{
    for (;;) {
        struct loop *loop = daemon->run.loop;
        loop->notifier = &daemon->notifier;
        loop->interruption = reloader_candidate_ready(daemon->reloader);
        bool confirmed = loop_run(loop);
        bool rolling = vehicle_give_up_stop(loop->vehicle);
        notifier_extend_watchdog(&daemon->notifier,
                                 loop->terminated ? "shutting down" : "reloading");
        if (loop->terminated)
            return confirmed;
        /* A stop that came after all were confirmed is carried over, and is no failure. */
        reload(daemon, rolling || (!confirmed && ignores_its_stop(&daemon->run)));
    }
}

/* An e-stop that came as the buses halted, or after, is latched but has reached no device. */
static bool send_late_estop(const struct run *run)
{
    log_line(LEVEL_INFO, "an e-stop came during the shutdown: stopping every device again");
    struct loop *loop = loop_create(run->config);
    restore_from_predecessor(loop->vehicle, run->loop->vehicle);
    loop_begin_stopping(loop);
    vehicle_start(loop->vehicle);
    bool confirmed = loop_run(loop);
    loop_destroy(loop);
    return confirmed;
}

static bool serve(struct daemon *daemon)
{
    daemon->reloader = reloader_start(daemon->config_path, daemon->run.config);
    bool confirmed = run_until_terminated(daemon);
    nanos halted_at = clock_now();
    stop_faces(daemon, NULL);
    destroy_faces(daemon);
    nanos last_estop = stops_last_estop(daemon->stops);
    stops_destroy(daemon->stops);
    if (last_estop >= halted_at - HALTING_SPAN && ignores_its_stop(&daemon->run))
        confirmed = send_late_estop(&daemon->run);
    bool recorded = latch_saver_close(daemon->run.latches);
    reloader_stop(daemon->reloader);
    return confirmed && recorded;
}

int daemon_run(const struct config_path *config_path, struct config *config)
{
    loop_hold_signals();
    struct daemon daemon = {.config_path = config_path, .run = {config, -1, loop_create(config)}};
    notifier_open(&daemon.notifier);
    bool ok = start(&daemon) && serve(&daemon);
    notifier_close(&daemon.notifier);
    loop_destroy(daemon.run.loop);
    if (daemon.run.directory >= 0)
        close(daemon.run.directory);
    config_destroy(daemon.run.config);
    return ok ? EXIT_SUCCESS : EXIT_FAILURE;
}
