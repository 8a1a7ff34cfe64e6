// The keys of one database that are in memory, with the index of those that expire. This is what
// SWAPDB exchanges. It keeps the dicts in step and knows nothing of logs, clocks or watchers.
#pragma once

#include "engine/encodings/dict.h"
#include "engine/keyspace/backing.h"
#include "engine/keyspace/slot_index.h"
#include "engine/types/entry.h"

struct contents {
    struct dict keys;              // owns its entries
    struct dict expiring;          // the entries of `keys` that have an expiry
    struct dict with_field_expiry; // and the hashes in which a field has one
    struct slot_index by_slot;     // all of `keys` again, in a cluster
    struct backing backing;
    uint64_t expiry_cursor;
    uint64_t field_expiry_cursor;
    int64_t average_ttl; // milliseconds, estimated by active expiry
};

void contents_init(struct contents *contents, const struct hash_seed *seed);
void contents_release(struct contents *contents);
// Turns `by_slot` on, unless it is.
void contents_index_slots(struct contents *contents);
struct key_counts contents_count_in_memory(const struct contents *contents);
// With the keys that are still in the key source.
struct key_counts contents_count(const struct contents *contents);

// `hash` is the key's, by dict_hash of `keys`.
struct entry *contents_find(const struct contents *contents, struct slice key, uint64_t hash);
// The key must be absent.
void contents_insert(struct contents *contents, struct entry *entry, uint64_t hash);
// Brings `with_field_expiry` up to date with an entry. Returns whether that changed its count.
bool contents_index_fields(struct contents *contents, struct entry *entry, uint64_t hash);
// Neither of these two frees the entry that leaves.
void contents_remove(struct contents *contents, const struct entry *entry, uint64_t hash);
void contents_replace(struct contents *contents, const struct entry *old, struct entry *entry,
                      uint64_t hash);
// Gives an entry another expiry, and returns the entry that replaces it.
struct entry *contents_set_expiry(struct contents *contents, struct entry *entry, uint64_t hash,
                                  int64_t expiry);
