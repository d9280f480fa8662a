#include "gatewayd/storage/pause.h"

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

struct pause {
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

static void save(struct pause *pause)
{
    uint64_t wanted = pause->wanted;
    if (wanted == pause->saved)
        return;
    char *text = memory_format("{\"version\": %d, \"paused\": %s}\n", FORMAT_VERSION,
                               wanted % 2 ? "true" : "false");
    int result = file_replace(pause->path, text, strlen(text));
    free(text);
    if (result == 0)
        pause->saved = wanted;
    else if (pause->tried == pause->saved)
        log_line(LEVEL_ERROR, "cannot write %s: %s", pause->path, strerror(-result));
    pause->tried = wanted;
}

static void *keep(void *argument)
{
    struct pause *pause = argument;
    while (!pause->closing) {
        save(pause);
        wakeup_wait(&pause->wakeup, -1, 0,
                    pause->saved == pause->tried ? NEVER : clock_now() + RETRY);
    }
    save(pause);
    return NULL;
}

void pause_restore_from(const char *directory, struct vehicle *vehicle)
{
    char *path = path_in(directory);
    if (file_says_paused(path))
        vehicle_pause(vehicle, VDA_SOURCE, true);
    free(path);
}

struct pause *pause_open(const struct config *config, struct vehicle *vehicle)
{
    struct pause *pause = memory_new(1, sizeof *pause);
    pause->vehicle = vehicle;
    pause->path = path_in(config->state_dir);
    wakeup_open(&pause->wakeup);
    pause->wanted = pause->tried = pause->saved = file_says_paused(pause->path);
    if (pause->saved || vehicle_is_paused(vehicle))
        pause_set(pause, true);
    pause->thread = thread_start("pause", keep, pause);
    return pause;
}

void pause_close(struct pause *pause)
{
    pause->closing = true;
    wakeup_signal(&pause->wakeup);
    pthread_join(pause->thread, NULL);
    wakeup_close(&pause->wakeup);
    free(pause->path);
    free(pause);
}

void pause_ignore(const struct config *config, struct vehicle *vehicle)
{
    char *path = path_in(config->state_dir);
    bool carried_over = vehicle_is_paused(vehicle);
    if (carried_over || file_says_paused(path))
        log_line(LEVEL_WARNING, "the pause in %s is ignored, since VDA 5050 is off", path);
    if (carried_over)
        vehicle_pause(vehicle, VDA_SOURCE, false);
    free(path);
}

void pause_set(struct pause *pause, bool paused)
{
    vehicle_pause(pause->vehicle, VDA_SOURCE, paused);
    pause->wanted += pause->wanted % 2 != paused;
    wakeup_signal(&pause->wakeup);
}

enum pause_file pause_file_state(struct pause *pause)
{
    if (pause->tried != pause->wanted)
        return PAUSE_SAVING;
    return pause->saved == pause->wanted ? PAUSE_SAVED : PAUSE_UNSAVED;
}
