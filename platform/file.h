/*
 * Whole files. Functions return 0 or a negative errno, and all but file_beside() wait for the disk.
 * Only one thread at a time may write a given file.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* -EFBIG past `limit` bytes. The caller frees `*content`, which ends in an extra NUL. */
int file_read(const char *path, size_t limit, char **content, size_t *length);

/* After a crash or a power cut the file holds either the old content or the new. */
int file_replace(const char *path, const char *content, size_t length);

/* Sets `size` bytes aside beside the file, for file_replace_from_reserve(). */
int file_reserve(const char *path, size_t size);
/* Of any size. */
bool file_has_reserve(const char *path);

/*
 * As file_replace(), but it needs no free space: the reserve becomes the file, and the old file the
 * reserve. The content is followed by spaces, so that no block is given back.
 */
int file_replace_from_reserve(const char *path, const char *content, size_t length);

/* Leaves a file of no length, even on a full disk. */
int file_empty(const char *path);

/* Like mkdir -p. */
int file_make_directory(const char *path);

/* `name`, taken from the folder of `anchor` if it is relative. The caller frees it. */
char *file_beside(const char *anchor, const char *name);
