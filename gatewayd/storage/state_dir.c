#include "gatewayd/storage/state_dir.h"

#include <errno.h>
#include <fcntl.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "platform/file.h"
#include "platform/log.h"
#include "platform/memory.h"

static const char *variable(const char *name)
{
    const char *value = getenv(name);
    return value && value[0] ? value : NULL;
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

char *state_dir_beside_defaults(const char *name)
{
    char *path = of_service("/", name);
    if (!path)
        path = of_user(variable("HOME"), name);
    if (path)
        return path;
    const struct passwd *user = getpwuid(geteuid());
    return of_user(user ? user->pw_dir : "/nonexistent", name);
}

int state_dir_take(const char *path)
{
    int result = file_make_directory(path);
    int fd = result < 0 ? -1 : open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (fd < 0) {
        log_line(LEVEL_ERROR, "cannot use the state directory %s: %s", path,
                 strerror(result < 0 ? -result : errno));
    } else if (flock(fd, LOCK_EX | LOCK_NB) < 0 && errno == EWOULDBLOCK) {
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
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}
