#include "gatewayd/storage/pause_saver.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "platform/thread.h"

#define RETRY SECOND

struct pause_saver {
    struct vehicle *vehicle;
    char *directory;
    struct wakeup wakeup;
    pthread_t thread;
    atomic_bool closing;
    /* These count the changes, so an odd one is a pause. */
    _Atomic uint64_t wanted;
    _Atomic uint64_t tried;
    _Atomic uint64_t saved;
};

static void save(struct pause_saver *saver)
{
    uint64_t wanted = saver->wanted;
    if (wanted == saver->saved)
        return;
    int result = pause_file_save(saver->directory, wanted % 2);
    if (result == 0)
        saver->saved = wanted;
    else if (saver->tried == saver->saved)
        log_line(LEVEL_ERROR, "cannot write %s/" PAUSE_FILE ": %s", saver->directory,
                 strerror(-result));
    saver->tried = wanted;
}

static void *run(void *argument)
{
    struct pause_saver *saver = argument;
    while (!saver->closing) {
        save(saver);
        wakeup_wait(&saver->wakeup, -1, 0,
                    saver->saved == saver->tried ? NEVER : clock_now() + RETRY);
    }
    save(saver);
    return NULL;
}

struct pause_saver *pause_saver_open(const struct config *config, struct vehicle *vehicle)
{
    struct pause_saver *saver = memory_new(1, sizeof *saver);
    saver->vehicle = vehicle;
    saver->directory = memory_format("%s", config->state_dir);
    wakeup_open(&saver->wakeup);
    saver->wanted = saver->tried = saver->saved = pause_file_says_paused(saver->directory);
    /* After a reload the vehicle may be paused already. */
    if (saver->saved || vehicle_cause(vehicle, CAUSE_PAUSED).active)
        pause_saver_set(saver, true);
    saver->thread = thread_start("pause", run, saver);
    return saver;
}

void pause_saver_close(struct pause_saver *saver)
{
    saver->closing = true;
    wakeup_signal(&saver->wakeup);
    pthread_join(saver->thread, NULL);
    wakeup_close(&saver->wakeup);
    free(saver->directory);
    free(saver);
}

void pause_saver_set(struct pause_saver *saver, bool paused)
{
    vehicle_pause(saver->vehicle, VDA_SOURCE, paused);
    saver->wanted += saver->wanted % 2 != paused;
    wakeup_signal(&saver->wakeup);
}

enum pause_save_state pause_saver_state(struct pause_saver *saver)
{
    if (saver->tried != saver->wanted)
        return PAUSE_SAVING;
    return saver->saved == saver->wanted ? PAUSE_SAVED : PAUSE_UNSAVED;
}
