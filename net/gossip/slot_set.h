// A set of hash slots. Zeroed, it is empty.
#pragma once

#include <stdbool.h>
#include <stdint.h>

#include "engine/keyspace/slot.h"

enum {
    SLOT_SET_WORDS = SLOT_COUNT / 64,
    SLOT_SET_BYTES = SLOT_COUNT / 8,
};

struct slot_set {
    uint64_t words[SLOT_SET_WORDS];
};

// The body may remove slots from the set.
#define SLOT_SET_EACH(slot, set)                                                                   \
    for (unsigned(slot) = slot_set_next(set, 0); (slot) < SLOT_COUNT;                              \
         (slot) = slot_set_next(set, (slot) + 1))

static inline bool slot_set_has(const struct slot_set *set, unsigned slot) {
    return (set->words[slot / 64] >> (slot % 64) & 1) != 0;
}

static inline void slot_set_add(struct slot_set *set, unsigned slot) {
    set->words[slot / 64] |= UINT64_C(1) << (slot % 64);
}

static inline void slot_set_remove(struct slot_set *set, unsigned slot) {
    set->words[slot / 64] &= ~(UINT64_C(1) << (slot % 64));
}

// The first slot at or after `from` that is in the set, or SLOT_COUNT.
unsigned slot_set_next(const struct slot_set *set, unsigned from);
// The first slot at or after `from` that is not in the set, or SLOT_COUNT.
unsigned slot_set_next_gap(const struct slot_set *set, unsigned from);
bool slot_set_is_empty(const struct slot_set *set);
// Makes `result` the slots of `set` that are not in `excluded`. Returns whether there are any.
bool slot_set_subtract(struct slot_set *result, const struct slot_set *set,
                       const struct slot_set *excluded);
