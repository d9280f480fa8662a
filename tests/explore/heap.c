#include "tests/explore/heap.h"

#include <assert.h>
#include <jansson.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#define CELLS_MAX 32768
#define FREE_LISTS 32

/* The unit of allocation and of saving. The first of a block holds its size and the next free. */
struct cell {
    _Alignas(16) uint64_t words[4];
};

enum {
    SIZE,
    NEXT_FREE
};

/* What is free is kept zero, so that a copy need hold only the cells that are not. */
static union {
    struct {
        uint64_t used;
        uint64_t first_free[FREE_LISTS];
    };
    struct cell cells[CELLS_MAX];
} heap;
static bool heap_in_use;

struct heap_copy {
    size_t count;
    uint16_t *places;
    struct cell cells[];
};

void *__real_memory_new(size_t count, size_t size);
void *__real_memory_resize(void *items, size_t count, size_t size);
void __real_free(void *memory);
void *__wrap_memory_new(size_t count, size_t size);
void *__wrap_memory_resize(void *items, size_t count, size_t size);
void __wrap_free(void *memory);

static bool holds(const void *memory)
{
    return (uintptr_t)memory - (uintptr_t)&heap < sizeof heap;
}

static void *allocate(size_t bytes)
{
    if (!heap_in_use)
        return __real_memory_new(1, bytes);
    size_t size = 2 + bytes / sizeof(struct cell);
    uint64_t *link = &heap.first_free[size % FREE_LISTS];
    while (*link && heap.cells[*link].words[SIZE] != size)
        link = &heap.cells[*link].words[NEXT_FREE];
    struct cell *block = &heap.cells[*link ? *link : heap.used];
    if (*link) {
        *link = block->words[NEXT_FREE];
    } else {
        heap.used += size;
        assert(heap.used <= CELLS_MAX);
    }
    *block = (struct cell){{size}};
    return block + 1;
}

void *__wrap_memory_new(size_t count, size_t size)
{
    return allocate(count * size);
}

void __wrap_free(void *memory)
{
    if (!holds(memory)) {
        __real_free(memory);
        return;
    }
    struct cell *block = (struct cell *)memory - 1;
    size_t size = block->words[SIZE];
    memset(memory, 0, (size - 1) * sizeof *block);
    block->words[NEXT_FREE] = heap.first_free[size % FREE_LISTS];
    heap.first_free[size % FREE_LISTS] = (uint64_t)(block - heap.cells);
}

void *__wrap_memory_resize(void *items, size_t count, size_t size)
{
    if (!items)
        return allocate(count * size);
    if (!holds(items))
        return __real_memory_resize(items, count, size);
    size_t had = (((struct cell *)items - 1)->words[SIZE] - 1) * sizeof(struct cell);
    void *moved = allocate(count * size);
    memcpy(moved, items, had < count * size ? had : count * size);
    __wrap_free(items);
    return moved;
}

static void wipe(void)
{
    memset(heap.cells, 0, heap.used * sizeof(struct cell));
}

void heap_clear(void)
{
    wipe();
    heap.used = 1 + (sizeof heap.used + sizeof heap.first_free) / sizeof(struct cell);
    json_set_alloc_funcs(allocate, __wrap_free);
}

void heap_use(bool in_use)
{
    heap_in_use = in_use;
}

struct heap_copy *heap_save(void)
{
    static uint16_t places[CELLS_MAX];
    size_t count = 0;
    for (size_t i = 0; i < heap.used; i++) {
        const uint64_t *words = heap.cells[i].words;
        places[count] = (uint16_t)i;
        count += (words[0] | words[1] | words[2] | words[3]) != 0;
    }
    struct heap_copy *copy =
        __real_memory_new(1, sizeof *copy + count * (sizeof(struct cell) + sizeof *places));
    copy->count = count;
    copy->places = memcpy(copy->cells + count, places, count * sizeof *places);
    for (size_t i = 0; i < count; i++)
        copy->cells[i] = heap.cells[places[i]];
    return copy;
}

void heap_restore(const struct heap_copy *copy)
{
    wipe();
    for (size_t i = 0; i < copy->count; i++)
        heap.cells[copy->places[i]] = copy->cells[i];
}
