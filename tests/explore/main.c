/* Explores the supervisor exhaustively. See docs/verification.md. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "tests/explore/alphabet.h"
#include "tests/explore/search.h"

/* Several times what is needed, and an end to a search that would never close. */
#define CORE_STATES_MAX 100000
#define GROWTH_PER_FEATURE 8
#define STATES_MAX 50000000

static int usage(void)
{
    fputs("usage: explore NUMBER | FEATURE...\n\n"
          "Visits every state of the supervisor under the core events and the given features, or\n"
          "under each combination of NUMBER features in turn. The features are:\n",
          stderr);
    for (int feature = 0; feature < FEATURES; feature++)
        fprintf(stderr, "  %s\n", feature_names[feature]);
    return 2;
}

static bool explore(unsigned features, struct census *total)
{
    size_t states_max = CORE_STATES_MAX;
    fputs("core", stdout);
    for (int feature = 0; feature < FEATURES; feature++) {
        if (features >> feature & 1) {
            printf(" %s", feature_names[feature]);
            states_max *= states_max < STATES_MAX ? GROWTH_PER_FEATURE : 1;
        }
    }
    fputs(": ", stdout);
    struct census census;
    if (!search_run(features, states_max < STATES_MAX ? states_max : STATES_MAX, &census))
        return false;
    printf("%zu states, %zu steps, depth %zu\n", census.states, census.steps, census.depth);
    total->states += census.states;
    total->steps += census.steps;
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

int main(int argc, char **argv)
{
    if (argc < 2)
        return usage();
    char *end;
    long number = strtol(argv[1], &end, 10);
    bool by_number = argc == 2 && end != argv[1] && !*end && number >= 0 && number <= FEATURES;
    unsigned chosen = 0;
    if (!by_number && !choose_features(argv + 1, &chosen))
        return usage();
    struct census total = {0};
    for (unsigned features = 0; features < 1U << FEATURES; features++)
        if ((by_number ? __builtin_popcount(features) == number : features == chosen) &&
            !explore(features, &total))
            return EXIT_FAILURE;
    printf("every rule holds in %zu states and %zu steps\n", total.states, total.steps);
    return EXIT_SUCCESS;
}
