// The listpackex encoding of a hash: a listpack of triples, each a field, its value, and its expiry
// or 0. The earliest expiry comes first and the fields without one come last, which is the order
// that Redis expects in RDB type 25.
#pragma once

#include "engine/encodings/listpack.h"

enum {
    TRIPLE_SIZE = 3
};

// From alternating fields and values, which it frees.
struct listpack *hash_triples_from_pairs(struct listpack *pairs);

// Whether a listpack of whole triples has expiries from 0 to `latest`, and is in order.
bool hash_triples_are_sound(const struct listpack *pack, int64_t latest);

// A triple is named by the position of its field. NO_EXPIRY also stands for LISTPACK_END's.
int64_t hash_triples_expiry(const struct listpack *pack, size_t position);
// Moves the triple to its new place in the order.
void hash_triples_set_expiry(struct listpack **pack, size_t position, int64_t expiry);
// As hash_put.
bool hash_triples_put(struct listpack **pack, struct slice field, struct slice value);
size_t hash_triples_count_before(const struct listpack *pack, int64_t time);
