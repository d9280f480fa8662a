#include "platform/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "platform/memory.h"

static int read_all(int fd, size_t limit, char **content, size_t *length)
{
    size_t capacity = 0;
    for (;;) {
        if (*length == capacity) {
            capacity = capacity ? 2 * capacity : 4096;
            *content = memory_resize(*content, capacity + 1, 1);
        }
        ssize_t count = read(fd, *content + *length, capacity - *length);
        if (count < 0)
            return -errno;
        *length += (size_t)count;
        (*content)[*length] = '\0';
        if (*length > limit)
            return -EFBIG;
        if (count == 0)
            return 0;
    }
}

int file_read(const char *path, size_t limit, char **content, size_t *length)
{
    *content = NULL;
    *length = 0;
    /* Opening a FIFO that has no writer would block for ever. */
    int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    if (fd < 0)
        return -errno;
    fcntl(fd, F_SETFL, 0);
    int result = read_all(fd, limit, content, length);
    close(fd);
    if (result < 0) {
        free(*content);
        *content = NULL;
    }
    return result;
}

/* Closes `fd`, which may be the -1 of an open() that has just failed. */
static int sync_and_close(int fd)
{
    if (fd < 0)
        return -errno;
    int result = fsync(fd) < 0 ? -errno : 0;
    close(fd);
    return result;
}

static int write_draft(const char *draft, const char *path, const char *content, size_t length)
{
    FILE *file = fopen(draft, "we");
    if (!file)
        return -errno;
    /* This may fail: some file systems have no permissions. */
    struct stat old;
    if (stat(path, &old) == 0)
        fchmod(fileno(file), old.st_mode & ACCESSPERMS);
    int result = 0;
    if (fwrite(content, 1, length, file) != length || fflush(file) != 0 || fsync(fileno(file)) < 0)
        result = -errno;
    if (fclose(file) != 0 && result == 0)
        result = -errno;
    return result;
}

static int sync_folder_of(const char *path)
{
    char *folder = file_beside(path, ".");
    int result = sync_and_close(open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    free(folder);
    return result;
}

int file_replace(const char *path, const char *content, size_t length)
{
    /* A name that nobody's own file has, and a fixed one, so that crashes leave no pile. */
    char *draft = memory_format("%s.gatewayd-draft", path);
    int result = write_draft(draft, path, content, length);
    if (result == 0)
        result = rename(draft, path) < 0 ? -errno : sync_folder_of(path);
    if (result < 0)
        unlink(draft);
    free(draft);
    return result;
}

static char *reserve_of(const char *path)
{
    return memory_format("%s.reserve", path);
}

/* Writes over what is there, and pads to `size` or the present size, whichever is more. */
static int overwrite(const char *path, int flags, const char *content, size_t length, size_t size)
{
    int fd = open(path, O_WRONLY | O_CLOEXEC | O_NONBLOCK | flags, 0666);
    if (fd < 0)
        return -errno;
    struct stat old;
    if (fstat(fd, &old) == 0 && (size_t)old.st_size > size)
        size = (size_t)old.st_size;
    char *padded = memory_new(size, 1);
    memset(padded, ' ', size);
    memcpy(padded, content, length);
    ssize_t written = write(fd, padded, size);
    int result = 0;
    if (written >= 0 && (size_t)written < size)
        result = -ENOSPC;
    else if (written < 0 || fsync(fd) < 0)
        result = -errno;
    free(padded);
    close(fd);
    return result;
}

static size_t size_of_reserve(const char *path)
{
    char *reserve = reserve_of(path);
    struct stat status;
    size_t size = stat(reserve, &status) == 0 ? (size_t)status.st_size : 0;
    free(reserve);
    return size;
}

int file_reserve(const char *path, size_t size)
{
    if (size_of_reserve(path) >= size)
        return 0;
    char *reserve = reserve_of(path);
    int result = overwrite(reserve, O_CREAT, "", 0, size);
    free(reserve);
    return result;
}

bool file_has_reserve(const char *path)
{
    return size_of_reserve(path) > 0;
}

static int swap_in(const char *reserve, const char *path)
{
    if (renameat2(AT_FDCWD, reserve, AT_FDCWD, path, RENAME_EXCHANGE) == 0)
        return 0;
    /* There may be no old file, and not every file system can swap two. */
    return rename(reserve, path) < 0 ? -errno : 0;
}

int file_replace_from_reserve(const char *path, const char *content, size_t length)
{
    char *reserve = reserve_of(path);
    int result = overwrite(reserve, 0, content, length, length);
    if (result == 0)
        result = swap_in(reserve, path);
    if (result == 0)
        result = sync_folder_of(path);
    free(reserve);
    return result;
}

int file_empty(const char *path)
{
    return sync_and_close(open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC | O_NONBLOCK, 0666));
}

int file_make_directory(const char *path)
{
    char *partial = memory_format("%s/", path);
    int result = 0;
    for (char *slash = strchr(partial + 1, '/'); slash && !result; slash = strchr(slash + 1, '/')) {
        *slash = '\0';
        if (mkdir(partial, 0750) < 0 && errno != EEXIST)
            result = -errno;
        *slash = '/';
    }
    free(partial);
    return result;
}

char *file_beside(const char *anchor, const char *name)
{
    const char *slash = strrchr(anchor, '/');
    if (!slash || name[0] == '/')
        return memory_format("%s", name);
    return memory_format("%.*s%s", (int)(slash + 1 - anchor), anchor, name);
}
