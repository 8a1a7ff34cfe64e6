// SipHash-1-3. With a secret key, clients cannot choose names that collide.
#pragma once

#include <stdint.h>

#include "engine/base/slice.h"

struct hash_seed {
    uint64_t words[2];
};

uint64_t siphash(const struct hash_seed *seed, struct slice bytes);
