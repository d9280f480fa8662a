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
#include "platform/realtime.h"

/* An e-stop that came longer ago than this before the buses had halted was sent by them. */
#define HALTING_SPAN (500 * MILLISECOND)

/* All that a reload replaces. */
struct run {
    struct config *config;
    int directory; /* holds the lock */
    struct loop *loop;
    struct latch_saver *latches;
    struct service *service;
    struct vda5050 *vda5050; /* or NULL */
};

struct daemon {
    const struct config_path *config_path;
    struct notifier notifier;
    struct reloader *reloader;
    struct run run;
};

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
    if (run->config->vda5050.manufacturer)
        pause_file_restore(run->config->state_dir, run->loop->vehicle);
    save_copy(daemon->config_path, run->config);
    config_path_note_state_dir(daemon->config_path, run->config->state_dir);
    log_line(LEVEL_INFO, "gatewayd " GATEWAY_VERSION " serves vehicle %s", run->config->vehicle_id);
    realtime_request();
    realtime_log_grants();
    vehicle_start(run->loop->vehicle);
    /* VDA 5050 restores a pause, which must stand before a drive can be heard. */
    run->vda5050 = vda5050_start(run->config, run->loop->vehicle, NULL);
    run->service = service_start(run->config, run->loop->vehicle, run->latches);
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
    bool reads_new_file = !last->vda5050 || next->directory != last->directory;
    if (next->config->vda5050.manufacturer && reads_new_file)
        pause_file_restore(next->config->state_dir, last->loop->vehicle);
    next->loop = loop_create(next->config);
    vehicle_inherit(next->loop->vehicle, last->loop->vehicle);
    if (next->config == last->config || saved_config_commit(next->config) == 0)
        next->latches = next->directory == last->directory
                            ? latch_saver_continue(next->config, next->loop->vehicle)
                            : latch_saver_open(next->config, next->loop->vehicle);
    if (!next->latches)
        loop_destroy(next->loop);
    return next->latches != NULL;
}

/* What is sent meanwhile waits in the sockets, which stay open. Stops do not even wait. */
static void hand_over(struct run *next, const struct run *last)
{
    vda5050_end(last->vda5050, next->config->vda5050.manufacturer != NULL);
    next->service = last->service;
    service_reload(next->service, next->config, next->loop->vehicle, next->latches);
    next->vda5050 = vda5050_start(next->config, next->loop->vehicle, last->vda5050);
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
    hand_over(next, &last);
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
    vehicle_inherit(loop->vehicle, run->loop->vehicle);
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
    vda5050_end(daemon->run.vda5050, false);
    nanos last_estop = service_stop(daemon->run.service);
    vda5050_destroy(daemon->run.vda5050);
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
