#include "tests/explore/search.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>

#include "platform/memory.h"
#include "tests/explore/heap.h"
#include "tests/explore/scene.h"

#define PLAYED_MAX 64
/* For all that may be under way to end: a reload that escalates, or a reset that times out. */
#define TICKS_TO_CALM 12
#define TICKS_TO_RESET 4
#define END (-1)

/* Where searches begin, so that their depth is not spent on getting there. */
static const int openings[][6] = {
    {END},
    {LETTER_WAIT, END},
    {LETTER_WAIT, LETTER_ZERO, LETTER_DRIVE, LETTER_WAIT, END},
    {LETTER_WAIT, LETTER_ESTOP, LETTER_WAIT, END},
};

struct visit {
    struct heap_copy *copy;
    const struct visit *parent;
    const int *opening; /* if it has no parent */
    const struct letter *letter;
    size_t depth;
};

/* Of fingerprints. */
struct set {
    uint64_t *slots;
    size_t capacity, count;
};

static struct search {
    struct visit *visits;
    size_t count, count_max;
    size_t steps;
    bool cut; /* a state was found that there was no room for */
    struct set seen;
    struct set persisted;  /* each with how far check_persistence() had got */
    struct set recovering; /* driving can be reached from them */

    /* The way to the scene that is being played. */
    const struct visit *from;
    const struct letter *played[PLAYED_MAX];
    size_t played_count;
} search;

static uint64_t *slot_of(const struct set *set, uint64_t print)
{
    size_t at = print % set->capacity;
    while (set->slots[at] && set->slots[at] != print)
        at = (at + 1) % set->capacity;
    return &set->slots[at];
}

static void insert(struct set *set, uint64_t print)
{
    if (2 * set->count >= set->capacity) {
        struct set last = *set;
        set->capacity *= 4;
        set->slots = memory_new(set->capacity, sizeof *set->slots);
        for (size_t i = 0; i < last.capacity; i++)
            if (last.slots[i])
                *slot_of(set, last.slots[i]) = last.slots[i];
        free(last.slots);
    }
    set->count += *slot_of(set, print) == 0;
    *slot_of(set, print) = print;
}

static struct set empty_set(void)
{
    return (struct set){memory_new(1024, sizeof(uint64_t)), 1024};
}

static int print_letter(int count, const struct letter *letter)
{
    printf("%4d. %s\n", count + 1, letter->name);
    return count + 1;
}

static int print_path(const struct visit *visit)
{
    if (visit && visit->parent)
        return print_letter(print_path(visit->parent), visit->letter);
    int count = 0;
    while (visit && visit->opening[count] != END)
        count = print_letter(count, &alphabet[visit->opening[count]]);
    return count;
}

static bool fail(const char *rule)
{
    printf("BROKEN: %s\n", rule);
    int count = print_path(search.from);
    for (size_t i = 0; i < search.played_count; i++)
        count = print_letter(count, search.played[i]);
    fflush(stdout);
    return false;
}

static void on_abort(int signal)
{
    (void)signal;
    fail("the gateway's own assertions hold");
}

static void return_to(const struct visit *visit)
{
    heap_restore(visit->copy);
    search.from = visit;
    search.played_count = 0;
}

static bool play(const struct letter *letter)
{
    search.played[search.played_count++] = letter;
    search.steps++;
    scene_play(letter);
    return !scene->judge.broken || fail(scene->judge.broken);
}

static void reach(struct visit visit)
{
    uint64_t print = scene_fingerprint();
    if (*slot_of(&search.seen, print))
        return;
    if (search.count == search.count_max) {
        search.cut = true;
        return;
    }
    insert(&search.seen, print);
    visit.copy = heap_save();
    search.visits[search.count++] = visit;
}

/* Nothing is mended, and someone tries to drive on. This reaches past the depth of the search. */
static bool check_persistence(const struct visit *visit)
{
    static const struct {
        int letter;
        int times;
    } plan[] = {{LETTER_WAIT, 4}, {LETTER_RESET, 1}, {LETTER_WAIT, 4},
                {LETTER_ZERO, 1}, {LETTER_DRIVE, 1}, {LETTER_WAIT, 1}};
    return_to(visit);
    for (size_t stage = 0; stage < COUNT_OF(plan); stage++) {
        const struct letter *letter = &alphabet[plan[stage].letter];
        for (int i = 0; i < plan[stage].times && scene_allows(letter); i++) {
            uint64_t print = scene_fingerprint() + search.played_count;
            if (*slot_of(&search.persisted, print))
                return true;
            insert(&search.persisted, print);
            if (!play(letter))
                return false;
        }
    }
    return true;
}

/* The way back to driving: all is mended, then a reset, a zero and a drive. Never a stop. */
static size_t plan_recovery(const struct letter **plan, size_t *calm_at)
{
    size_t count = 0;
    for (const struct letter *letter = alphabet; letter < alphabet + alphabet_size; letter++)
        if (letter->act == ACT_CHANGE && letter->value == 0 && scene_allows(letter))
            plan[count++] = letter;
    for (int i = 0; i < TICKS_TO_CALM; i++)
        plan[count++] = &alphabet[LETTER_WAIT];
    *calm_at = count;
    plan[count++] = &alphabet[LETTER_RESET];
    for (int i = 0; i < TICKS_TO_RESET; i++)
        plan[count++] = &alphabet[LETTER_WAIT];
    /* A cart's own battery error may be cleared only once nothing is latched. */
    for (int i = 0; i < TICKS_TO_CALM; i++)
        plan[count++] = &alphabet[LETTER_WAIT];
    plan[count++] = &alphabet[LETTER_ZERO];
    plan[count++] = &alphabet[LETTER_DRIVE];
    plan[count++] = &alphabet[LETTER_WAIT];
    return count;
}

/* It ends early at a scene that is known to recover. After SIGTERM, the way out is the exit. */
static bool check_recovery(const struct visit *visit)
{
    const struct letter *plan[PLAYED_MAX];
    uint64_t passed[PLAYED_MAX];
    size_t calm_at;
    return_to(visit);
    size_t length = plan_recovery(plan, &calm_at);
    size_t count = 0;
    for (; count < length && !scene->gateway.exited; count++) {
        passed[count] = scene_fingerprint();
        if (*slot_of(&search.recovering, passed[count]))
            break;
        if (count == calm_at)
            judge_check_calm(&scene->judge);
        if (!play(plan[count]))
            return false;
    }
    if (count == length && scene->world.motors[CART].rpm != DRIVE_RPM)
        return fail("no state is a dead end");
    while (count > 0)
        insert(&search.recovering, passed[--count]);
    return true;
}

static bool expand(const struct visit *visit, unsigned features)
{
    return_to(visit);
    for (const struct letter *letter = alphabet; letter < alphabet + alphabet_size; letter++) {
        if (!(features >> letter->feature & 1) || !scene_allows(letter))
            continue;
        if (!play(letter))
            return false;
        reach((struct visit){.parent = visit, .letter = letter, .depth = visit->depth + 1});
        return_to(visit);
    }
    return true;
}

static bool play_openings(void)
{
    struct heap_copy *start = heap_save();
    bool sound = true;
    for (size_t i = 0; i < COUNT_OF(openings) && sound; i++) {
        heap_restore(start);
        search.played_count = 0;
        for (const int *letter = openings[i]; *letter != END && sound; letter++)
            sound = play(&alphabet[*letter]);
        reach((struct visit){.opening = openings[i]});
    }
    free(start);
    return sound;
}

static bool visit_all(unsigned features, struct census *census)
{
    size_t cut_depth = SIZE_MAX;
    for (struct visit *visit = search.visits; visit < search.visits + search.count; visit++) {
        if (!expand(visit, features))
            return false;
        if (search.cut && cut_depth == SIZE_MAX)
            cut_depth = visit->depth;
    }
    /* Last, so that a rule that is broken on the way is shown by its shortest trace. */
    for (const struct visit *visit = search.visits; visit < search.visits + search.count; visit++)
        if (!check_persistence(visit) || !check_recovery(visit))
            return false;
    size_t depth = search.cut ? cut_depth : search.visits[search.count - 1].depth;
    *census = (struct census){search.count, search.steps, depth + 1, !search.cut};
    return true;
}

bool search_run(unsigned features, size_t states_max, struct census *census)
{
    sigaction(SIGABRT, &(struct sigaction){.sa_handler = on_abort}, NULL);
    search = (struct search){.visits = memory_new(states_max, sizeof(struct visit)),
                             .count_max = states_max,
                             .seen = empty_set(),
                             .persisted = empty_set(),
                             .recovering = empty_set()};
    scene_open(features);
    bool sound = play_openings() && visit_all(features | 1U << CORE, census);
    scene_close();
    for (size_t i = 0; i < search.count; i++)
        free(search.visits[i].copy);
    free(search.recovering.slots);
    free(search.persisted.slots);
    free(search.seen.slots);
    free(search.visits);
    return sound;
}
