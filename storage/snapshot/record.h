// One key in the snapshot, and its place in the snapshot's order.
//
//   record = flags (1) | key length | key | value, unless it is a tombstone
//   value  = RDB type (1) | [expiry (8)] | payload length | RDB payload
//
// A length takes seven bits from each byte, lowest first; a set top bit says that another follows.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/siphash.h"

// Records are ordered by table, and then by rank. The rank is the key's hash with its bits
// reversed, which is the order in which a SCAN cursor passes through a dict. Two keys may share a
// place.
struct place {
    uint64_t table;
    uint64_t rank;
};

#define FIRST_PLACE ((struct place){0, 0})
#define LAST_PLACE ((struct place){UINT64_MAX, UINT64_MAX})

static inline bool place_is_before(struct place left, struct place right) {
    return left.table != right.table ? left.table < right.table : left.rank < right.rank;
}

static inline bool place_equal(struct place left, struct place right) {
    return left.table == right.table && left.rank == right.rank;
}

// Turns a hash into a rank, and back.
static inline uint64_t reverse_bits(uint64_t bits) {
    bits = (bits >> 1 & UINT64_C(0x5555555555555555)) | (bits & UINT64_C(0x5555555555555555)) << 1;
    bits = (bits >> 2 & UINT64_C(0x3333333333333333)) | (bits & UINT64_C(0x3333333333333333)) << 2;
    bits = (bits >> 4 & UINT64_C(0x0f0f0f0f0f0f0f0f)) | (bits & UINT64_C(0x0f0f0f0f0f0f0f0f)) << 4;
    return __builtin_bswap64(bits);
}

static inline uint64_t rank_of(const struct hash_seed *seed, struct slice key) {
    return reverse_bits(siphash(seed, key));
}

enum record_kind {
    RECORD_VALUE,
    RECORD_TOMBSTONE, // hides the key's records in older runs
};

struct record {
    struct place place; // not stored: the table is its block's, and the rank follows from the key
    enum record_kind kind;
    struct slice key;
    // Of a value.
    int64_t expiry;
    uint8_t type;
    struct slice payload; // as rdb_value_encode wrote it
};

// The most bytes that the record can take.
size_t record_size_bound(const struct record *record);
// Appends all but the payload, which must follow.
void record_append_head(struct buffer *bytes, const struct record *record);
// Takes a record off the front of `bytes`, and sets all but its place. False if it is malformed.
bool record_take(struct slice *bytes, struct record *record);
