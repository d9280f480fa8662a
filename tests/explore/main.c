/* Explores the gateway in a model of the physical world. See docs/verification.md. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/explore/search.h"
#include "tests/explore/world_events.h"

#define STATES_DEFAULT 20000
/* Each takes about 8 kB. */
#define STATES_MAX 500000

static int usage(void)
{
    fprintf(stderr,
            "usage: explore [--states LIMIT] NUMBER | FEATURE...\n\n"
            "Tries every event in every state, under the core events and the given features, or\n"
            "under each combination of NUMBER features in turn. Each search ends at LIMIT states\n"
            "(%d; at most %d). The features are:\n",
            STATES_DEFAULT, STATES_MAX);
    for (int feature = 0; feature < FEATURES; feature++)
        fprintf(stderr, "  %s\n", feature_names[feature]);
    return 2;
}

static bool explore(unsigned features, size_t states_max, struct search_totals *total)
{
    fputs("core", stdout);
    for (int feature = 0; feature < FEATURES; feature++)
        if (features >> feature & 1)
            printf(" %s", feature_names[feature]);
    fputs(": ", stdout);
    struct search_totals totals;
    if (!search_run(features, states_max, &totals))
        return false;
    printf("%zu states, %zu steps, %s depth %zu\n", totals.states, totals.steps,
           totals.closed ? "closed at" : "cut after", totals.depth);
    total->states += totals.states;
    total->steps += totals.steps;
    return true;
}

static bool choose_features(char **names, unsigned *features)
{
    for (; *names; names++) {
        int feature = 0;
        while (feature < FEATURES && strcmp(feature_names[feature], *names) != 0)
            feature++;
        if (feature == FEATURES)
            return false;
        *features |= 1U << feature;
    }
    return true;
}

/* -1 unless it is a whole number from 0 to `most`. */
static long read_number(const char *text, long most)
{
    char *end;
    long number = strtol(text, &end, 10);
    return end != text && !*end && number >= 0 && number <= most ? number : -1;
}

int main(int argc, char **argv)
{
    long states_max = STATES_DEFAULT;
    char **words = argv + 1;
    if (argc > 2 && strcmp(words[0], "--states") == 0) {
        states_max = read_number(words[1], STATES_MAX);
        words += 2;
    }
    if (!words[0] || states_max < 1)
        return usage();
    long number = words[1] ? -1 : read_number(words[0], FEATURES);
    unsigned chosen = 0;
    if (number < 0 && !choose_features(words, &chosen))
        return usage();

    struct search_totals total = {0};
    for (unsigned features = 0; features < 1U << FEATURES; features++) {
        bool wanted = number < 0 ? features == chosen : __builtin_popcount(features) == number;
        if (wanted && !explore(features, (size_t)states_max, &total))
            return EXIT_FAILURE;
    }
    printf("every rule holds in %zu states and %zu steps\n", total.states, total.steps);
    return EXIT_SUCCESS;
}
