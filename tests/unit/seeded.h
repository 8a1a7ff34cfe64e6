// Randomness for property tests. HOLDFAST_SEED and HOLDFAST_SCALE ask for another or a longer
// search.
#pragma once

#include <stdlib.h>

#include "engine/base/random.h"

#define RANDOM_CHOICE(random, array)                                                               \
    ((array)[random_below(random, sizeof(array) / sizeof((array)[0]))])

static inline uint64_t seeded_setting(const char *name) {
    const char *text = getenv(name);
    return text != NULL ? strtoull(text, NULL, 10) : 1;
}

static inline struct random seeded_random(void) {
    return (struct random){seeded_setting("HOLDFAST_SEED")};
}

static inline size_t seeded_rounds(size_t usual) {
    return usual * seeded_setting("HOLDFAST_SCALE");
}
