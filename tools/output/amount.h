// What the memory report adds up for any group of keys.
#pragma once

#include <stdint.h>

struct amount {
    uint64_t keys;
    uint64_t memory;
    uint64_t redis_memory;
    uint64_t expiring_memory; // the part of `memory` that is in keys with an expiry
};

static inline void amount_add(struct amount *sum, const struct amount *part) {
    sum->keys += part->keys;
    sum->memory += part->memory;
    sum->redis_memory += part->redis_memory;
    sum->expiring_memory += part->expiring_memory;
}
