#include "gatewayd/storage/pause_saver.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

#include "platform/file.h"
#include "platform/memory.h"
#include "platform/thread.h"

#define FORMAT_VERSION 1
#define FILE_BYTES_MAX 4096
#define RETRY SECOND

struct pause_saver {
    struct vehicle *vehicle;
    char *path;
    struct wakeup wakeup;
    pthread_t thread;
    atomic_bool closing;
    /* These count the changes, so an odd one is a pause. */
    _Atomic uint64_t wanted;
    _Atomic uint64_t tried;
    _Atomic uint64_t saved;
};

static char *path_in(const char *directory)
{
    return memory_format("%s/pause.json", directory);
}

static bool file_says_paused(const char *path)
{
    char *content;
    size_t length;
    int result = file_read(path, FILE_BYTES_MAX, &content, &length);
    json_t *root = result == 0 ? json_loadb(content, length, JSON_REJECT_DUPLICATES, NULL) : NULL;
    json_int_t version = FORMAT_VERSION;
    int paused = 0;
    bool parsed = json_unpack(root, "{s:b s?I}", "paused", &paused, "version", &version) == 0;
    json_decref(root);
    free(content);
    if (result == -ENOENT || (parsed && version == FORMAT_VERSION))
        return paused;
    log_line(LEVEL_WARNING, "%s is unreadable (%s), which counts as a pause", path,
             result < 0 ? strerror(-result) : "damaged, or of a newer format");
    return true;
}

/* As it is after a reload. */
static bool vehicle_is_paused(struct vehicle *vehicle)
{
    return vehicle_cause(vehicle, CAUSE_PAUSED).active;
}

static void save(struct pause_saver *saver)
{
    uint64_t wanted = saver->wanted;
    if (wanted == saver->saved)
        return;
    char *text = memory_format("{\"version\": %d, \"paused\": %s}\n", FORMAT_VERSION,
                               wanted % 2 ? "true" : "false");
    int result = file_replace(saver->path, text, strlen(text));
    free(text);
    if (result == 0)
        saver->saved = wanted;
    else if (saver->tried == saver->saved)
        log_line(LEVEL_ERROR, "cannot write %s: %s", saver->path, strerror(-result));
    saver->tried = wanted;
}

static void *keep(void *argument)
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

void pause_file_restore(const char *directory, struct vehicle *vehicle)
{
    char *path = path_in(directory);
    if (file_says_paused(path))
        vehicle_pause(vehicle, VDA_SOURCE, true);
    free(path);
}

struct pause_saver *pause_saver_open(const struct config *config, struct vehicle *vehicle)
{
    struct pause_saver *saver = memory_new(1, sizeof *saver);
    saver->vehicle = vehicle;
    saver->path = path_in(config->state_dir);
    wakeup_open(&saver->wakeup);
    saver->wanted = saver->tried = saver->saved = file_says_paused(saver->path);
    if (saver->saved || vehicle_is_paused(vehicle))
        pause_saver_set(saver, true);
    saver->thread = thread_start("pause", keep, saver);
    return saver;
}

void pause_saver_close(struct pause_saver *saver)
{
    saver->closing = true;
    wakeup_signal(&saver->wakeup);
    pthread_join(saver->thread, NULL);
    wakeup_close(&saver->wakeup);
    free(saver->path);
    free(saver);
}

void pause_file_ignore(const struct config *config, struct vehicle *vehicle)
{
    char *path = path_in(config->state_dir);
    bool carried_over = vehicle_is_paused(vehicle);
    if (carried_over || file_says_paused(path))
        log_line(LEVEL_WARNING, "the pause in %s is ignored, since VDA 5050 is off", path);
    if (carried_over)
        vehicle_pause(vehicle, VDA_SOURCE, false);
    free(path);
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
