// The 16,384 registers of a HyperLogLog: which one an element raises, and what they say about the
// number of elements. registers_dense.h and registers_sparse.h are the two ways to store them.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

enum {
    REGISTER_INDEX_BITS = 14,
    REGISTER_COUNT = 1 << REGISTER_INDEX_BITS,
    REGISTER_MAX_VALUE = 63,
};

// Unpacked, for merging and counting.
struct registers {
    uint8_t values[REGISTER_COUNT];
};

// Asks that a register be at least `value`.
struct register_update {
    size_t index;
    uint8_t value;
};

struct register_update registers_update_for(struct slice element);
// The number of distinct elements, with a standard error of 0.81 %.
int64_t registers_estimate(const struct registers *registers);
