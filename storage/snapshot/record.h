// One key in the snapshot, and its place in the snapshot's order.
//
//   record = head | RDB payload, unless it is in a blob | commands (patcher.h)
//   head   = flags (1) | key length | key, and unless it is a tombstone:
//            RDB type (1) | [expiry (8)] | [payload length] | [blob id (8)] | [length of the
//            commands]
//   flags  = kind (bits 0 and 1) | has an expiry (2) | has a blob (3) | has commands (4)
//
// A length takes seven bits from each byte, lowest first; a set top bit says that another follows.
#pragma once

#include "engine/base/buffer.h"
#include "engine/base/byte_order.h"
#include "engine/base/siphash.h"
#include "engine/types/entry.h"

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

static inline uint64_t rank_of(const struct hash_seed *seed, struct slice key) {
    return reverse_bits(siphash(seed, key));
}

enum record_kind {
    RECORD_VALUE,
    RECORD_TOMBSTONE, // like a value, it hides the key's records in older runs
    RECORD_PATCH,     // has no payload, and builds on those records
};

struct run_file;

struct record {
    struct place place; // not stored: the table is its block's, and the rank follows from the key
    enum record_kind kind;
    struct slice key;
    // Unless it is a tombstone, the key exists, with this expiry and this type.
    int64_t expiry;
    uint8_t type;
    struct slice payload;  // as rdb_value_encode wrote it
    struct slice commands; // to be applied to the payload, or to the older records

    // With either of these two, only the lengths of what is not at hand are set.
    bool is_head_only;
    bool has_blob; // a very large payload is a file of its own, which merges need not copy
    uint64_t blob_id;
    struct run_file *blob;
};

// Whether `payload` is at hand, and is all that there is to the value.
static inline bool record_is_plain(const struct record *record) {
    return record->kind == RECORD_VALUE && record->commands.length == 0 && !record->is_head_only &&
           !record->has_blob;
}

static inline uint64_t record_body_size(const struct record *record) {
    return (record->has_blob ? 0 : record->payload.length) + record->commands.length;
}

// A tombstone if `entry` is NULL. The payload replaces what `payload` holds.
struct record record_of_entry(struct place place, struct slice key, const struct entry *entry,
                              struct buffer *payload);
// The most bytes that the record can take.
size_t record_size_bound(const struct record *record);
// The body must follow.
void record_append_head(struct buffer *bytes, const struct record *record);
// Takes a record off the front of `bytes`, and sets all but its place. False if it is malformed.
bool record_take(struct slice *bytes, struct record *record);
// The same for the head alone.
bool record_take_head(struct slice *bytes, struct record *record);
