#include "gatewayd/storage/state_dir.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "gatewayd/storage/latch_file.h"
#include "platform/file.h"
#include "platform/log.h"
#include "platform/memory.h"

/* ---- Where it is ---- */

/* NULL if it is unset or empty. */
static const char *variable(const char *name)
{
    const char *value = getenv(name);
    if (!value || !value[0])
        return NULL;
    return value;
}

/* systemd may list several, and the first is ours. */
static char *of_service(const char *separator, const char *name)
{
    const char *list = variable("STATE_DIRECTORY");
    return list ? memory_format("%.*s%s%s", (int)strcspn(list, ":"), list, separator, name) : NULL;
}

static char *of_user(const char *home, const char *name)
{
    const char *xdg = variable("XDG_STATE_HOME");
    if (xdg)
        return memory_format("%s/gatewayd/%s", xdg, name);
    return home ? memory_format("%s/.local/state/gatewayd/%s", home, name) : NULL;
}

char *state_dir_default(const char *vehicle_id)
{
    char *path = of_service("", "");
    return path ? path : of_user(variable("HOME"), vehicle_id);
}

/* ---- Using it ---- */

static int open_or_make(const char *path)
{
    int result = file_make_directory(path);
    if (result < 0)
        return result;
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    return fd < 0 ? -errno : fd;
}

int state_dir_take(const char *path)
{
    int fd = open_or_make(path);
    if (fd < 0) {
        log_line(LEVEL_ERROR, "cannot use the state directory %s: %s", path, strerror(-fd));
        return -1;
    }
    if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
        log_line(LEVEL_ERROR, "another gatewayd is using the state directory %s", path);
        close(fd);
        return -1;
    }
    return fd;
}

bool state_dir_is_same(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    if (stat(a, &first) < 0 || stat(b, &second) < 0)
        return false;
    return first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

/* ---- Finding it again ---- */

/* No vehicle id has an '@', so this is nobody's state directory. */
#define LINKS "@files"
#define LINKS_OF_SERVICE "/var/lib/gatewayd/" LINKS

/* In the folder that the default state directories share. */
static char *links_folder(void)
{
    char *path = of_service("/", LINKS);
    if (!path)
        path = of_user(variable("HOME"), LINKS);
    if (path)
        return path;
    const struct passwd *user = getpwuid(geteuid());
    return of_user(user ? user->pw_dir : "/nonexistent", LINKS);
}

/* Named by the FNV-1a hash of the path, which may be too long for a name. */
static char *link_in(const char *folder, const char *config_file)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (const char *next = config_file; *next; next++)
        hash = (hash ^ (unsigned char)*next) * 0x100000001b3;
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
    int result = 0;
    if (symlink(target, draft) < 0 || rename(draft, link) < 0)
        result = -errno;
    free(draft);
    free(target);
    return result;
}

void state_dir_note_last(const char *config_file, const char *directory)
{
    char *folder = links_folder();
    char *link = link_in(folder, config_file);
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

static char *follow_link(const char *folder, const char *config_file)
{
    char *link = link_in(folder, config_file);
    char *directory = realpath(link, NULL);
    free(link);
    return directory;
}

/* An administrator's shell lacks the service's environment, and must find its latches even so. */
char *state_dir_find_last(const char *config_file)
{
    char *folder = links_folder();
    char *own = follow_link(folder, config_file);
    char *service = follow_link(LINKS_OF_SERVICE, config_file);
    free(folder);
    if (!own)
        return service;
    if (!service)
        return own;
    /* The service's counts, unless only the other may have left something moving. */
    if (!latch_file_shows_rest(own) && latch_file_shows_rest(service)) {
        free(service);
        return own;
    }
    free(own);
    return service;
}
