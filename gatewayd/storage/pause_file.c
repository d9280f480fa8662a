#include "gatewayd/storage/pause_file.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "platform/file.h"
#include "platform/log.h"
#include "platform/memory.h"

#define FORMAT_VERSION 1
#define FILE_BYTES_MAX 4096

/* False if it is damaged, or of a newer format. */
static bool parse(const char *content, size_t length, int *paused)
{
    json_t *root = json_loadb(content, length, JSON_REJECT_DUPLICATES, NULL);
    json_int_t version = FORMAT_VERSION;
    int result = json_unpack(root, "{s:b s?I}", "paused", paused, "version", &version);
    json_decref(root);
    return result == 0 && version == FORMAT_VERSION;
}

bool pause_file_says_paused(const char *directory)
{
    char *path = memory_format("%s/" PAUSE_FILE, directory);
    char *content;
    size_t length;
    int result = file_read(path, FILE_BYTES_MAX, &content, &length);
    int paused = 0;
    const char *problem = NULL;
    if (result == 0 && !parse(content, length, &paused))
        problem = "damaged, or of a newer format";
    else if (result < 0 && result != -ENOENT)
        problem = strerror(-result);
    if (problem) {
        log_line(LEVEL_WARNING, "%s is unreadable (%s), which counts as a pause", path, problem);
        paused = 1;
    }
    free(content);
    free(path);
    return paused;
}

int pause_file_save(const char *directory, bool paused)
{
    char *path = memory_format("%s/" PAUSE_FILE, directory);
    char *text = memory_format("{\"version\": %d, \"paused\": %s}\n", FORMAT_VERSION,
                               paused ? "true" : "false");
    int result = file_replace(path, text, strlen(text));
    free(text);
    free(path);
    return result;
}

void pause_file_restore(const char *directory, struct vehicle *vehicle)
{
    if (pause_file_says_paused(directory))
        vehicle_pause(vehicle, VDA_SOURCE, true);
}

void pause_file_ignore(const struct config *config, struct vehicle *vehicle)
{
    /* By a reload. */
    bool carried_over = vehicle_cause(vehicle, CAUSE_PAUSED).active;
    if (carried_over || pause_file_says_paused(config->state_dir))
        log_line(LEVEL_WARNING, "the pause in %s/" PAUSE_FILE " is ignored, since VDA 5050 is off",
                 config->state_dir);
    if (carried_over)
        vehicle_pause(vehicle, VDA_SOURCE, false);
}
