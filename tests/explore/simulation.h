/* The world, the gateway in it and the judge, and what each event does to them. */
#pragma once

#include "tests/explore/gateway.h"
#include "tests/explore/world_events.h"

/* The search's coarse clock: time passes up to the next multiple of this. */
#define TICK (500 * MILLISECOND)

struct simulation {
    struct world world;
    struct judge judge;
    struct gateway gateway;
};

/* The one that is being played. It lies in the heap, like all that it points to. */
extern struct simulation *simulation;

/* Starts the gateway on a vehicle that is built as the features say. */
void simulation_open(unsigned features);
void simulation_close(void);

/* Whether it can happen now, and would be news. */
bool simulation_allows(const struct world_event *event);
void simulation_play(const struct world_event *event);

/* Equal for states that differ only in what no rule depends on, or within a tick. */
uint64_t simulation_fingerprint(void);
