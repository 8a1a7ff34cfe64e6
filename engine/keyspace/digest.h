// SHA-1 fingerprints of data, with the same bytes as Redis 7.0's DEBUG DIGEST and DIGEST-VALUE.
// They do not depend on encodings or on hash order. That a key expires counts, but not when.
#pragma once

#include <stdint.h>

struct engine;
struct entry;

enum {
    DIGEST_SIZE = 20
};

// Of all keys in all databases, or zeros if there are none. Loads whatever is not in memory yet.
void digest_keyspace(struct engine *engine, uint8_t digest[DIGEST_SIZE]);
// Of the value, without its key. Zeros for NULL.
void digest_entry(const struct entry *entry, uint8_t digest[DIGEST_SIZE]);
