#include "engine/base/murmur.h"

#include "engine/base/byte_order.h"

#define MULTIPLIER UINT64_C(0xc6a4a7935bd1e995)

static inline uint64_t fold(uint64_t word) {
    return word ^ (word >> 47);
}

uint64_t murmur64a(struct slice bytes, uint64_t seed) {
    uint64_t hash = seed ^ (bytes.length * MULTIPLIER);
    for (; bytes.length >= 8; bytes = slice_skip(bytes, 8)) {
        hash ^= fold(load_little(bytes.data, 8) * MULTIPLIER) * MULTIPLIER;
        hash *= MULTIPLIER;
    }
    if (bytes.length > 0) {
        hash = (hash ^ load_little(bytes.data, bytes.length)) * MULTIPLIER;
    }
    return fold(fold(hash) * MULTIPLIER);
}
