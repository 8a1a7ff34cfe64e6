// A hash table of pointers to elements that hold their own key. The caller owns the elements.
//
// It grows and shrinks by moving a few buckets with each insertion and removal, and in
// dict_rehash. Lookups change nothing, so they are safe during an iteration or a scan; insertions
// and removals are not.
#pragma once

#include "engine/base/random.h"
#include "engine/base/siphash.h"

typedef struct slice dict_key_function(const void *element);
typedef void dict_visit_function(void *context, void *element);

struct dict_table {
    struct dict_bucket *buckets;
    size_t bucket_count; // 0 or a power of two
};

// The fields are private; they are here so that a dict can be embedded.
struct dict {
    struct dict_table current;
    struct dict_table previous; // being emptied into `current`
    size_t moved_buckets;       // of `previous`
    size_t count;
    size_t reserved;
    size_t overflow_buckets;
    dict_key_function *key_of;
    struct hash_seed seed;
};

struct dict_iterator {
    const struct dict *dict;
    const struct dict_bucket *bucket;
    size_t next_index;
    unsigned slot;
};

void dict_init(struct dict *dict, dict_key_function *key_of, const struct hash_seed *seed);
// Empties the dict, which stays usable. Passes each element to `free_element` unless that is NULL.
void dict_clear(struct dict *dict, void (*free_element)(void *element));

static inline size_t dict_count(const struct dict *dict) {
    return dict->count;
}

// The functions that take a hash take this one. Dicts with the same seed agree on it.
static inline uint64_t dict_hash(const struct dict *dict, struct slice key) {
    return siphash(&dict->seed, key);
}

// The element with this key, or NULL.
void *dict_find(const struct dict *dict, struct slice key);
// Where its pointer is stored, or NULL. The caller may store another element with the same key
// there. Valid until the next insertion or removal.
void **dict_find_slot(const struct dict *dict, struct slice key, uint64_t hash);
// The key must be absent.
void dict_insert(struct dict *dict, void *element, uint64_t hash);
// Returns the removed element, or NULL.
void *dict_remove(struct dict *dict, struct slice key, uint64_t hash);
// Starts to bring the bucket for `hash` into the processor's cache.
void dict_prefetch(const struct dict *dict, uint64_t hash);
// The same for up to PREFETCH_BATCH keys, and then for their elements. Does nothing, and returns
// false, for a dict that is small enough to stay in the cache.
bool dict_prefetch_keys(const struct dict *dict, size_t count, const struct slice *keys);

// Makes room for `count` elements at once, and keeps it until they are there or the next call.
void dict_reserve(struct dict *dict, size_t count);
// Starts to halve a table that is larger than insertions alone would have made it. Returns whether
// a resize is going on, this or an earlier one.
bool dict_fit(struct dict *dict);
// Moves up to `buckets` buckets of a resize. Returns whether more are left.
bool dict_rehash(struct dict *dict, size_t buckets);

struct dict_iterator dict_iterate(const struct dict *dict);
// The next element in no particular order, or NULL after the last.
void *dict_next(struct dict_iterator *iterator);

// Visits a few elements and returns the next cursor. From cursor 0 until 0 comes back, each element
// that was there throughout is visited at least once, whatever resizing happens between calls.
uint64_t dict_scan(const struct dict *dict, uint64_t cursor, dict_visit_function *visit,
                   void *context);

// The same with the steps of a table of `part_count` buckets, a power of two, whatever size this
// one has. It visits no element of another part.
uint64_t dict_scan_part(const struct dict *dict, uint64_t part_count, uint64_t cursor,
                        dict_visit_function *visit, void *context);
// An element chosen with nearly equal odds, or NULL if there is none.
void *dict_random(const struct dict *dict, struct random *random);

// The bytes of the tables, without the elements.
size_t dict_memory(const struct dict *dict);
