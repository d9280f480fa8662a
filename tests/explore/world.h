/* The real supervisor, wired as in the daemon, and the devices around it. */
#pragma once

#include "gatewayd/safety/supervisor.h"
#include "tests/explore/alphabet.h"

/* Every interval is a whole number of seconds, so each deadline is met exactly. */
#define START (1000 * SECOND)
#define WATCHDOG (2 * SECOND)
#define TTL SECOND
#define STOP_TIMEOUT SECOND
#define PRIORITY_HOLD SECOND
#define RULE_DELAY SECOND
#define LIMITED_SPEED 0.5

/* The order as the bus last took it. */
struct taken {
    uint32_t reset;
    bool release;
    bool moving;
};

struct world {
    struct supervisor supervisor;
    nanos now;
    struct taken taken;
    struct progress drive;
    bool turning;
    bool unread; /* nothing has answered since the start */
    bool reported[CAUSE_FIRST_RULE];
    int battery;
    enum truth rules[RULES];
};

extern const struct policy world_policy;

void world_init(struct world *world);

/* Whether it can happen now, and would be news. */
bool world_allows(const struct world *world, const struct letter *letter);
/* Returns the answer, if it is a command that has one. */
enum refusal world_apply(struct world *world, const struct letter *letter);
/* The supervisor runs only if its deadline comes, so one that it forgets is missed. */
void world_wait(struct world *world, nanos time);

bool world_is_driving(const struct world *world);
bool world_is_lost(const struct world *world);
/* Whether the bus has the newest order. */
bool world_is_current(const struct world *world);

/* Moves the clock back to START and renumbers the counters, keeping how they compare. */
void world_normalize(struct world *world);
