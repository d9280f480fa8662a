#include "gatewayd/vehicle/latches.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/vehicle/latch_file.h"
#include "platform/memory.h"
#include "platform/thread.h"

#define RETRY SECOND

struct latches {
    const struct config *config;
    struct vehicle *vehicle;
    struct snapshot snapshot;
    pthread_t thread;
    atomic_bool closing;
    _Atomic uint64_t saved_version;
};

/* Of the latches in `snapshot`. */
static int save(struct latches *latches, bool running)
{
    int result = latch_file_save(latches->config, &latches->snapshot.alarms, running);
    if (result == 0)
        latches->saved_version = latches->snapshot.alarms.latch_version;
    return result;
}

static void log_failure(const struct latches *latches, int error)
{
    log_line(LEVEL_ERROR, "cannot write the latch file %s/" LATCH_FILE ": %s",
             latches->config->state_dir, strerror(-error));
}

static void *keep(void *argument)
{
    struct latches *latches = argument;
    int failure = 0;
    while (!latches->closing) {
        wakeup_wait(vehicle_wakeup(latches->vehicle, WATCHER_LATCHES), -1, 0,
                    failure ? clock_now() + RETRY : NEVER);
        vehicle_snapshot(latches->vehicle, &latches->snapshot);
        if (latches_are_saved(latches, latches->snapshot.alarms.latch_version))
            continue;
        int result = save(latches, true);
        if (result < 0 && result != failure)
            log_failure(latches, result);
        failure = result;
        wakeup_signal(vehicle_wakeup(latches->vehicle, WATCHER_PUBLISHER));
    }
    return NULL;
}

static struct latches *create(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = memory_new(1, sizeof *latches);
    latches->config = config;
    latches->vehicle = vehicle;
    alarms_init(&latches->snapshot.alarms, &config->policy);
    return latches;
}

void latches_discard(struct latches *latches)
{
    alarms_free(&latches->snapshot.alarms);
    free(latches);
}

struct latches *latches_open(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = create(config, vehicle);
    if (!latch_file_restore(config->state_dir, vehicle))
        latch_file_keep_unreadable(config->state_dir);

    vehicle_snapshot(vehicle, &latches->snapshot);
    int result = save(latches, true);
    if (result < 0) {
        log_failure(latches, result);
        latches_discard(latches);
        return NULL;
    }
    latches->thread = thread_start("latches", keep, latches);
    return latches;
}

struct latches *latches_continue(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = create(config, vehicle);
    latches->thread = thread_start("latches", keep, latches);
    wakeup_signal(vehicle_wakeup(vehicle, WATCHER_LATCHES));
    return latches;
}

bool latches_are_saved(struct latches *latches, uint64_t version)
{
    return latches->saved_version >= version;
}

void latches_suspend(struct latches *latches)
{
    if (atomic_exchange(&latches->closing, true))
        return;
    wakeup_signal(vehicle_wakeup(latches->vehicle, WATCHER_LATCHES));
    pthread_join(latches->thread, NULL);
}

bool latches_close(struct latches *latches)
{
    latches_suspend(latches);
    vehicle_snapshot(latches->vehicle, &latches->snapshot);
    int result = save(latches, false);
    if (result < 0)
        log_failure(latches, result);
    latches_discard(latches);
    return result == 0;
}
