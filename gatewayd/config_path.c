#include "gatewayd/config_path.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gatewayd/config/load.h"
#include "gatewayd/storage/latch_file.h"
#include "gatewayd/storage/state_dir.h"
#include "platform/file.h"
#include "platform/memory.h"

/* No vehicle id has an '@', so this is nobody's state directory. */
#define LINKS "@files"
#define LINKS_OF_SERVICE "/var/lib/gatewayd/" LINKS

struct config *config_path_load(const struct config_path *config_path, bool needs_state_dir,
                                struct report *report)
{
    struct config *config = config_load(config_path->path, config_path->profile_dir, report);
    if (config && !config->state_dir)
        config->state_dir = state_dir_default(config->vehicle_id);
    if (config && needs_state_dir && !config->state_dir) {
        report_add(report, config_path->path, "state_dir", "missing, and HOME is not set");
        config_destroy(config);
        return NULL;
    }
    for (size_t i = 0; config && i < config->bus_count; i++)
        for (size_t j = 0; j < config_path->traced_count; j++)
            config->buses[i].link.traced |=
                strcmp(config->buses[i].name, config_path->traced[j]) == 0;
    return config;
}

/* Only the folder is resolved: the file may be gone, or a link that now leads elsewhere. */
char *config_path_absolute(const struct config_path *config_path)
{
    const char *slash = strrchr(config_path->path, '/');
    char *given = file_beside(config_path->path, ".");
    char *folder = realpath(given, NULL);
    char *file = folder ? memory_format("%s/%s", folder, slash ? slash + 1 : config_path->path)
                        : memory_format("%s", config_path->path);
    free(folder);
    free(given);
    return file;
}

/* Named by the FNV-1a hash of the path, which may be too long for a name. */
static char *link_in(const char *folder, const struct config_path *config_path)
{
    char *file = config_path_absolute(config_path);
    uint64_t hash = 0xcbf29ce484222325;
    for (const char *next = file; *next; next++)
        hash = (hash ^ (unsigned char)*next) * 0x100000001b3;
    free(file);
    return memory_format("%s/%016" PRIx64, folder, hash);
}

static void remove_dead_links(const char *folder)
{
    DIR *links = opendir(folder);
    if (!links)
        return;
    for (struct dirent *entry = readdir(links); entry; entry = readdir(links))
        if (faccessat(dirfd(links), entry->d_name, F_OK, 0) < 0 && errno == ENOENT)
            unlinkat(dirfd(links), entry->d_name, 0);
    closedir(links);
}

static int replace_link(const char *link, const char *directory)
{
    char *target = realpath(directory, NULL);
    if (!target)
        return -errno;
    char *draft = memory_format("%s.new", link);
    unlink(draft);
    int result = symlink(target, draft) < 0 || rename(draft, link) < 0 ? -errno : 0;
    free(draft);
    free(target);
    return result;
}

void config_path_note_state_dir(const struct config_path *config_path, const char *directory)
{
    char *folder = state_dir_beside_defaults(LINKS);
    char *link = link_in(folder, config_path);
    remove_dead_links(folder);
    int result = file_make_directory(folder);
    if (result == 0)
        result = replace_link(link, directory);
    if (result < 0)
        log_line(LEVEL_WARNING,
                 "cannot write to %s (%s), so --safe-stop and --reload will find this daemon only "
                 "while the configuration is valid and has the same state_dir",
                 folder, strerror(-result));
    free(link);
    free(folder);
}

static char *follow(const char *folder, const struct config_path *config_path)
{
    char *link = link_in(folder, config_path);
    char *directory = realpath(link, NULL);
    free(link);
    return directory;
}

/* An administrator's shell lacks the service's environment, and must find its latches even so. */
char *config_path_last_state_dir(const struct config_path *config_path)
{
    char *folder = state_dir_beside_defaults(LINKS);
    char *own = follow(folder, config_path);
    char *of_service = follow(LINKS_OF_SERVICE, config_path);
    free(folder);
    bool own_counts =
        own && (!of_service || (!latch_file_shows_rest(own) && latch_file_shows_rest(of_service)));
    free(own_counts ? of_service : own);
    return own_counts ? own : of_service;
}
