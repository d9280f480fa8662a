#include "gatewayd/config_path.h"

#include <stdlib.h>
#include <string.h>

#include "gatewayd/config/load.h"
#include "gatewayd/storage/state_dir.h"
#include "platform/file.h"
#include "platform/memory.h"

static bool is_traced(const struct config_path *config_path, const char *bus)
{
    for (size_t i = 0; i < config_path->traced_count; i++)
        if (strcmp(config_path->traced[i], bus) == 0)
            return true;
    return false;
}

struct config *config_path_load(const struct config_path *config_path, bool needs_state_dir,
                                struct report *report)
{
    struct config *config = config_load(config_path->path, config_path->profile_dir, report);
    if (!config)
        return NULL;
    if (!config->state_dir)
        config->state_dir = state_dir_default(config->vehicle_id);
    if (needs_state_dir && !config->state_dir) {
        report_add(report, config_path->path, "state_dir", "missing, and HOME is not set");
        config_destroy(config);
        return NULL;
    }
    for (size_t i = 0; i < config->bus_count; i++)
        config->buses[i].link.traced = is_traced(config_path, config->buses[i].name);
    return config;
}

/* Only the folder is resolved: the file may be gone, or a link that now leads elsewhere. */
char *config_path_absolute(const struct config_path *config_path)
{
    const char *path = config_path->path;
    char *given = file_beside(path, ".");
    char *folder = realpath(given, NULL);
    free(given);
    if (!folder)
        return memory_format("%s", path);
    const char *slash = strrchr(path, '/');
    char *file = memory_format("%s/%s", folder, slash ? slash + 1 : path);
    free(folder);
    return file;
}

void config_path_note_state_dir(const struct config_path *config_path, const char *directory)
{
    char *file = config_path_absolute(config_path);
    state_dir_note_last(file, directory);
    free(file);
}

char *config_path_last_state_dir(const struct config_path *config_path)
{
    char *file = config_path_absolute(config_path);
    char *directory = state_dir_find_last(file);
    free(file);
    return directory;
}
