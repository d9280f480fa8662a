#include "gatewayd/safe_stop.h"

#include <stdlib.h>

#include "gatewayd/loop.h"
#include "gatewayd/storage/latch_file.h"
#include "gatewayd/storage/saved_config.h"
#include "platform/memory.h"
#include "platform/realtime.h"

static void restore(const char *directory, struct vehicle *vehicle)
{
    latch_file_restore(directory, vehicle);
    int error = latch_file_check_writable(directory);
    if (error < 0)
        latch_file_assume_estop(directory, error, vehicle);
}

/* A gentle stop could release an e-stop in the device, so the latches of both directories count. */
static bool stop_devices(const struct config *config, const char *last_dir)
{
    struct loop *loop = loop_create(config);
    loop->waits_for_unreachable = true;
    if (config->state_dir)
        restore(config->state_dir, loop->vehicle);
    if (last_dir)
        restore(last_dir, loop->vehicle);
    loop_begin_stopping(loop);
    vehicle_start(loop->vehicle);
    bool confirmed = loop_run(loop);
    loop_destroy(loop);
    for (size_t i = 0; i < config->device_count; i++)
        if (!profile_can_stop(config->devices[i].profile))
            log_line(LEVEL_WARNING, "%s has no stop command", config->devices[i].name);
    return confirmed;
}

static struct config *load_saved(const struct config_path *config_path, const char *directory)
{
    if (!directory)
        return NULL;
    struct report report = {.out = stderr};
    char *file = config_path_absolute(config_path);
    struct config *config = saved_config_load(directory, file, &report);
    free(file);
    return config;
}

static struct config *load_file(const struct config_path *config_path)
{
    struct report report = {.out = stderr};
    return config_path_load(config_path, false, &report);
}

/* What the file names may never have run, and what last ran may no longer be in the file. */
struct targets {
    char *last_dir;
    struct config *saved;
    struct config *file;
    bool file_read;
};

/* Reading the file waits where it can: the saved copy is what may be moving. */
static void find_last_run(struct targets *targets, const struct config_path *config_path)
{
    targets->last_dir = config_path_last_state_dir(config_path);
    if (!targets->last_dir) {
        targets->file = load_file(config_path);
        targets->file_read = true;
        if (targets->file && targets->file->state_dir)
            targets->last_dir = memory_format("%s", targets->file->state_dir);
    }
    targets->saved = load_saved(config_path, targets->last_dir);
}

static int stop_targets(struct targets *targets, const struct config_path *config_path)
{
    bool saved_first = targets->saved && !latch_file_shows_rest(targets->last_dir);
    bool confirmed = true;
    if (saved_first)
        confirmed = stop_devices(targets->saved, NULL);
    if (!targets->file_read)
        targets->file = load_file(config_path);
    if (!targets->file && !targets->saved)
        return EXIT_USAGE;
    if (!targets->file)
        log_line(LEVEL_WARNING, "%s is wrong, so the copy saved in %s is used", config_path->path,
                 targets->last_dir);
    const struct config *next = targets->file ? targets->file : targets->saved;
    bool already_stopped = saved_first && saved_config_equals(targets->saved, next);
    if (!already_stopped)
        confirmed &= stop_devices(next, targets->last_dir);
    if (confirmed)
        log_line(LEVEL_INFO, "every device that can be stopped has confirmed its stop");
    return confirmed ? EXIT_SUCCESS : EXIT_FAILURE;
}

int safe_stop_run(const struct config_path *config_path)
{
    loop_hold_signals();
    realtime_request();
    realtime_enter(PRIORITY_SUPERVISOR);
    struct targets targets = {0};
    find_last_run(&targets, config_path);
    int status = stop_targets(&targets, config_path);
    if (targets.file)
        config_destroy(targets.file);
    if (targets.saved)
        config_destroy(targets.saved);
    free(targets.last_dir);
    return status;
}
