/* Random numbers that are the same on every run and machine. The state starts as the seed. */
#pragma once

#include <stdint.h>

/* SplitMix64. */
static inline uint64_t rng_next(uint64_t *state)
{
    uint64_t mixed = *state += 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 30) * 0xBF58476D1CE4E5B9U;
    mixed = (mixed ^ mixed >> 27) * 0x94D049BB133111EBU;
    return mixed ^ mixed >> 31;
}

static inline unsigned rng_below(uint64_t *state, unsigned limit)
{
    return (unsigned)(rng_next(state) % limit);
}
