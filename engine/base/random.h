// A small seeded generator (SplitMix64) for sampling. Not for secrets.
#pragma once

#include <stdint.h>

struct random {
    uint64_t state;
};

static inline uint64_t random_next(struct random *random) {
    uint64_t mixed = random->state += UINT64_C(0x9e3779b97f4a7c15);
    mixed = (mixed ^ (mixed >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    mixed = (mixed ^ (mixed >> 27)) * UINT64_C(0x94d049bb133111eb);
    return mixed ^ (mixed >> 31);
}

// From 0 to `bound` - 1. `bound` is not 0.
static inline uint64_t random_below(struct random *random, uint64_t bound) {
    return random_next(random) % bound;
}
