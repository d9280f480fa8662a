/*
 * One block of memory that holds all that changes in a search: the gateway, the world and the
 * judge. Saving it and putting it back is how the search tries one event after another.
 */
#pragma once

#include <stdbool.h>

/* Forgets all that it holds. */
void heap_clear(void);

/* While it is in use, memory_new() and jansson allocate from it. */
void heap_use(bool in_use);

/* The caller frees the copy. */
struct heap_copy *heap_save(void);
void heap_restore(const struct heap_copy *copy);
