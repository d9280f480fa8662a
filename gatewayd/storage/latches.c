#include "gatewayd/storage/latches.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/storage/latch_file.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

#define RETRY SECOND

struct latches {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber;
    struct snapshot snapshot;
    pthread_t thread;
    atomic_bool closing;
    int failure; /* of the last save, or 0 */
    _Atomic uint64_t saved_version;
};

static void report(struct latches *latches, int result)
{
    if (result == latches->failure)
        return;
    latches->failure = result;
    if (result == 0) {
        vehicle_note_unsaved(latches->vehicle, NULL);
        return;
    }
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "cannot write the latch file %s/" LATCH_FILE ": %s",
                latches->config->state_dir, strerror(-result));
    log_line(LEVEL_ERROR, "%s", problem);
    vehicle_note_unsaved(latches->vehicle, problem);
}

/* Of the latches in `snapshot`. */
static int save(struct latches *latches, bool running)
{
    int result = latch_file_save(latches->config, &latches->snapshot.alarms, running);
    report(latches, result);
    if (result == 0)
        latches->saved_version = latches->snapshot.alarms.latch_version;
    return result;
}

static void *keep(void *argument)
{
    struct latches *latches = argument;
    while (!latches->closing) {
        wakeup_wait(&latches->subscriber->wakeup, -1, 0,
                    latches->failure ? clock_now() + RETRY : NEVER);
        vehicle_snapshot(latches->vehicle, &latches->snapshot);
        if (!latches->failure && latches_are_saved(latches, latches->snapshot.alarms.latch_version))
            continue;
        save(latches, true);
        vehicle_notify(latches->vehicle, NEWS_STATE);
    }
    return NULL;
}

static struct latches *create(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = memory_new(1, sizeof *latches);
    latches->config = config;
    latches->vehicle = vehicle;
    latches->subscriber = vehicle_subscribe(vehicle, NEWS_LATCHES);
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
    if (result < 0)
        latch_file_distrust(config->state_dir, result, vehicle);
    latches->thread = thread_start("latches", keep, latches);
    return latches;
}

struct latches *latches_continue(const struct config *config, struct vehicle *vehicle)
{
    struct latches *latches = create(config, vehicle);
    latches->thread = thread_start("latches", keep, latches);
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
    wakeup_signal(&latches->subscriber->wakeup);
    pthread_join(latches->thread, NULL);
}

bool latches_close(struct latches *latches)
{
    latches_suspend(latches);
    vehicle_snapshot(latches->vehicle, &latches->snapshot);
    int result = save(latches, false);
    latches_discard(latches);
    return result == 0;
}
