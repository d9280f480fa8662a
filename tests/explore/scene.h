/* The world, the gateway in it and the judge, and what each letter does to them. */
#pragma once

#include "tests/explore/alphabet.h"
#include "tests/explore/gateway.h"

/* The search's coarse clock: time passes up to the next multiple of this. */
#define TICK (500 * MILLISECOND)

struct scene {
    struct world world;
    struct judge judge;
    struct gateway gateway;
};

/* The one that is being played. It lies in the heap, like all that it points to. */
extern struct scene *scene;

/* Starts the gateway on a vehicle that is built as the features say. */
void scene_open(unsigned features);
void scene_close(void);

/* Whether it can happen now, and would be news. */
bool scene_allows(const struct letter *letter);
void scene_play(const struct letter *letter);

/* Equal for scenes that differ only in what no rule depends on, or within a tick. */
uint64_t scene_fingerprint(void);
