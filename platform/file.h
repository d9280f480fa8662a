/* Whole files. Functions return 0 or a negative errno. */
#pragma once

#include <stddef.h>

/* -EFBIG past `limit` bytes. The caller frees `*content`, which ends in an extra NUL. */
int file_read(const char *path, size_t limit, char **content, size_t *length);

/* After a crash or a power cut the file holds either the old content or the new. */
int file_replace(const char *path, const char *content, size_t length);

/* Like mkdir -p. */
int file_make_directory(const char *path);

/* `name`, taken from the folder of `anchor` if it is relative. The caller frees it. */
char *file_beside(const char *anchor, const char *name);
