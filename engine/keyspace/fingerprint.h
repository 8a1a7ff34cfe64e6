// How a key is named to the effect sink's `wrote` and `read`.
#pragma once

#include "engine/engine.h"

// `hash` is the key's in the database's dict.
static inline uint64_t fingerprint_of(const struct database *database, uint64_t hash) {
    uint64_t fingerprint = hash + (uint64_t)database->number * UINT64_C(0x9e3779b97f4a7c15);
    return fingerprint != WHOLE_KEYSPACE ? fingerprint : 1;
}
