#include "tests/explore/search.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "platform/memory.h"
#include "tests/explore/judge.h"

struct state {
    struct world world;
    struct judge judge;
};

/* What is kept of a state that has been visited. */
struct visit {
    uint64_t fingerprint;
    uint32_t parent;
    uint8_t letter;
    bool recovers; /* driving can be reached from it, or it has been shut down */
};

struct edge {
    uint32_t from, to;
};

struct list {
    void *items;
    size_t count, capacity;
};

static struct search {
    struct list visits;
    struct list mending_edges;
    struct list frontier, next_frontier; /* of whole states */
    uint32_t *slots;                     /* by fingerprint: a visit's number plus 1 */
    size_t slot_count;
    uint32_t current;
    const struct letter *letter;
} search;

static void *append(struct list *list, size_t size)
{
    if (list->count == list->capacity) {
        list->capacity = list->capacity ? 2 * list->capacity : 256;
        list->items = memory_resize(list->items, list->capacity, size);
    }
    return (char *)list->items + size * list->count++;
}

static struct visit *visit_at(size_t number)
{
    return (struct visit *)search.visits.items + number;
}

static uint64_t fingerprint(const struct state *state)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < sizeof *state; at += 2 * sizeof hash) {
        uint64_t words[2] = {0};
        memcpy(words, (const char *)state + at, sizeof hash);
        if (at + sizeof hash < sizeof *state)
            memcpy(words + 1, (const char *)state + at + sizeof hash, sizeof hash);
        __uint128_t product =
            (__uint128_t)(hash ^ words[0] ^ 0x9E3779B97F4A7C15U) * (words[1] ^ 0xBF58476D1CE4E5B9U);
        hash = (uint64_t)product ^ (uint64_t)(product >> 64);
    }
    return hash;
}

static uint32_t *slot_of(uint64_t print)
{
    size_t at = print & (search.slot_count - 1);
    while (search.slots[at] && visit_at(search.slots[at] - 1)->fingerprint != print)
        at = (at + 1) & (search.slot_count - 1);
    return &search.slots[at];
}

static void make_room(void)
{
    if (2 * search.visits.count < search.slot_count)
        return;
    free(search.slots);
    search.slot_count = search.slot_count ? 4 * search.slot_count : 4096;
    search.slots = memory_new(search.slot_count, sizeof *search.slots);
    for (size_t i = 0; i < search.visits.count; i++)
        *slot_of(visit_at(i)->fingerprint) = (uint32_t)i + 1;
}

/* Returns its number. */
static uint32_t reach(struct state *state)
{
    judge_normalize(&state->judge, state->world.now);
    world_normalize(&state->world);
    make_room();
    uint64_t print = fingerprint(state);
    uint32_t *slot = slot_of(print);
    if (!*slot) {
        *(struct visit *)append(&search.visits, sizeof(struct visit)) =
            (struct visit){print, search.current, (uint8_t)(search.letter - alphabet),
                           world_is_driving(&state->world) || state->judge.shut_down};
        memcpy(append(&search.next_frontier, sizeof *state), state, sizeof *state);
        *slot = (uint32_t)search.visits.count;
    }
    return *slot - 1;
}

static int print_path(uint32_t number)
{
    if (number == 0)
        return 0;
    int length = print_path(visit_at(number)->parent) + 1;
    printf("%4d. %s\n", length, alphabet[visit_at(number)->letter].name);
    return length;
}

static bool fail(const char *rule)
{
    printf("BROKEN: %s\n", rule);
    int length = print_path(search.current);
    if (search.letter)
        printf("%4d. %s\n", length + 1, search.letter->name);
    fflush(stdout);
    return false;
}

static void on_abort(int signal)
{
    (void)signal;
    fail("the supervisor's own assertions hold");
}

static bool expand(const struct state *state, unsigned features, struct census *census)
{
    for (const struct letter *letter = alphabet; letter < alphabet + alphabet_size; letter++) {
        if (!(features >> letter->feature & 1) || !world_allows(&state->world, letter))
            continue;
        struct state next;
        memcpy(&next, state, sizeof next);
        search.letter = letter;
        struct step step = {&state->world, letter, world_apply(&next.world, letter), &next.world};
        const char *broken = judge_step(&next.judge, &step);
        if (broken)
            return fail(broken);
        uint32_t number = reach(&next);
        if (letter->mends && number != search.current)
            *(struct edge *)append(&search.mending_edges, sizeof(struct edge)) =
                (struct edge){search.current, number};
        census->steps++;
    }
    return true;
}

/* Backwards from the states that drive. An e-stop and its reset do not count as a way out. */
static bool check_dead_ends(void)
{
    const struct edge *edges = search.mending_edges.items;
    for (bool grown = true; grown;) {
        grown = false;
        for (size_t i = search.mending_edges.count; i-- > 0;)
            if (visit_at(edges[i].to)->recovers && !visit_at(edges[i].from)->recovers)
                grown = visit_at(edges[i].from)->recovers = true;
    }
    search.letter = NULL;
    for (search.current = 0; search.current < search.visits.count; search.current++)
        if (!visit_at(search.current)->recovers)
            return fail("no state is a dead end");
    return true;
}

static bool visit_all(unsigned features, size_t states_max, struct census *census)
{
    for (; search.next_frontier.count > 0; census->depth++) {
        struct list frontier = search.next_frontier;
        search.next_frontier = search.frontier;
        search.next_frontier.count = 0;
        search.frontier = frontier;
        for (size_t i = 0; i < frontier.count; i++, search.current++) {
            if (!expand((struct state *)frontier.items + i, features, census))
                return false;
            if (search.visits.count > states_max)
                return fail("the states are few enough; does normalize.c know each clock?");
        }
    }
    return true;
}

bool search_run(unsigned features, size_t states_max, struct census *census)
{
    sigaction(SIGABRT, &(struct sigaction){.sa_handler = on_abort}, NULL);
    search = (struct search){.letter = alphabet};
    struct state start;
    memset(&start, 0, sizeof start);
    world_init(&start.world);
    judge_init(&start.judge);
    reach(&start);
    *census = (struct census){0};
    bool sound = visit_all(features | 1U << CORE, states_max, census) && check_dead_ends();
    census->states = search.visits.count;
    free(search.slots);
    free(search.next_frontier.items);
    free(search.frontier.items);
    free(search.mending_edges.items);
    free(search.visits.items);
    return sound;
}
