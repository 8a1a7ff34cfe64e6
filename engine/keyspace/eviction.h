// Choosing and deleting keys when memory is short. LRU, LFU and TTL order are approximated: each
// step samples a few keys from across the databases into a pool, and takes the pool's best
// candidate.
#pragma once

#include "engine/base/text.h"

struct engine;

// In the order of maxmemory-policy's values.
enum eviction_policy {
    EVICT_VOLATILE_LRU,
    EVICT_VOLATILE_LFU,
    EVICT_VOLATILE_RANDOM,
    EVICT_VOLATILE_TTL,
    EVICT_ALLKEYS_LRU,
    EVICT_ALLKEYS_LFU,
    EVICT_ALLKEYS_RANDOM,
    EVICT_NOTHING,
};

enum {
    EVICTION_POOL_SIZE = 16
};

// Zeroed, it is empty. It holds names, as a key may be gone by the time its turn comes.
struct eviction_pool {
    struct eviction_candidate {
        uint64_t staleness;
        int database;
        struct text *key;
    } candidates[EVICTION_POOL_SIZE]; // the stalest last
    size_t count;
    enum eviction_policy policy; // by which they were rated
};

void eviction_pool_release(struct eviction_pool *pool);

static inline bool eviction_uses_frequency(enum eviction_policy policy) {
    return policy == EVICT_VOLATILE_LFU || policy == EVICT_ALLKEYS_LFU;
}

// Deletes one key that is in memory, and commits that. False if the policy allows none. Call it
// between commands.
bool eviction_step(struct engine *engine, struct eviction_pool *pool, enum eviction_policy policy,
                   size_t samples);
