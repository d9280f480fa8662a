#include "gatewayd/storage/latch_saver.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "gatewayd/storage/latch_file.h"
#include "platform/memory.h"
#include "platform/text.h"
#include "platform/thread.h"

#define RETRY SECOND

struct latch_saver {
    const struct config *config;
    struct vehicle *vehicle;
    struct subscriber *subscriber;
    struct snapshot snapshot;
    pthread_t thread;
    atomic_bool closing;
    int failure; /* of the last save, or 0 */
    _Atomic uint64_t saved_version;
};

static void report_result(struct latch_saver *saver, int result)
{
    if (result == saver->failure)
        return;
    saver->failure = result;
    if (result == 0) {
        vehicle_note_unsaved(saver->vehicle, NULL);
        return;
    }
    char problem[MESSAGE_SIZE];
    text_format(problem, sizeof problem, "cannot write the latch file %s/" LATCH_FILE ": %s",
                saver->config->state_dir, strerror(-result));
    log_line(LEVEL_ERROR, "%s", problem);
    vehicle_note_unsaved(saver->vehicle, problem);
}

/* Of the latches in `snapshot`. */
static int save(struct latch_saver *saver, bool running)
{
    int result = latch_file_save(saver->config, &saver->snapshot.alarms, running);
    report_result(saver, result);
    if (result == 0)
        saver->saved_version = saver->snapshot.alarms.latch_version;
    return result;
}

static void *run(void *argument)
{
    struct latch_saver *saver = argument;
    while (!saver->closing) {
        wakeup_wait(&saver->subscriber->wakeup, -1, 0,
                    saver->failure ? clock_now() + RETRY : NEVER);
        vehicle_snapshot(saver->vehicle, &saver->snapshot);
        if (!saver->failure && latch_saver_has_saved(saver, saver->snapshot.alarms.latch_version))
            continue;
        save(saver, true);
        vehicle_notify(saver->vehicle, NEWS_STATE);
    }
    return NULL;
}

static struct latch_saver *create(const struct config *config, struct vehicle *vehicle)
{
    struct latch_saver *saver = memory_new(1, sizeof *saver);
    saver->config = config;
    saver->vehicle = vehicle;
    saver->subscriber = vehicle_subscribe(vehicle, NEWS_LATCHES);
    alarms_init(&saver->snapshot.alarms, &config->policy);
    return saver;
}

void latch_saver_discard(struct latch_saver *saver)
{
    alarms_free(&saver->snapshot.alarms);
    free(saver);
}

struct latch_saver *latch_saver_open(const struct config *config, struct vehicle *vehicle)
{
    struct latch_saver *saver = create(config, vehicle);
    if (!latch_file_restore(config->state_dir, vehicle))
        latch_file_keep_unreadable(config->state_dir);

    vehicle_snapshot(vehicle, &saver->snapshot);
    int result = save(saver, true);
    if (result < 0)
        latch_file_assume_estop(config->state_dir, result, vehicle);
    saver->thread = thread_start("latches", run, saver);
    return saver;
}

struct latch_saver *latch_saver_continue(const struct config *config, struct vehicle *vehicle)
{
    struct latch_saver *saver = create(config, vehicle);
    saver->thread = thread_start("latches", run, saver);
    return saver;
}

bool latch_saver_has_saved(struct latch_saver *saver, uint64_t version)
{
    return saver->saved_version >= version;
}

void latch_saver_suspend(struct latch_saver *saver)
{
    if (atomic_exchange(&saver->closing, true))
        return;
    wakeup_signal(&saver->subscriber->wakeup);
    pthread_join(saver->thread, NULL);
}

bool latch_saver_close(struct latch_saver *saver)
{
    latch_saver_suspend(saver);
    vehicle_snapshot(saver->vehicle, &saver->snapshot);
    int result = save(saver, false);
    latch_saver_discard(saver);
    return result == 0;
}
