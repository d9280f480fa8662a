/* Allocation that cannot fail: every size is bounded, so running out of memory aborts. */
#pragma once

#include <stddef.h>

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

/* Zeroed; never NULL, even for no items. */
void *memory_new(size_t count, size_t size) __attribute__((returns_nonnull));
/* As reallocarray(): what is added is not zeroed. */
void *memory_resize(void *items, size_t count, size_t size) __attribute__((returns_nonnull));
/* As asprintf(). The caller frees it, as all that these return. */
char *memory_format(const char *format, ...) __attribute__((format(printf, 1, 2), returns_nonnull));
