// A map from fields to values, both byte strings. It is a listpack of alternating fields and values
// while it is within the rules, and from then on a hash table; it never converts back.
//
// A field may have an expiry. The first one turns a listpack into triples (hash_triples.h), and
// gives a table its timers (hash_timers.h). A hash knows no clock, and removes nothing by itself.
//
// What a function hands out lives in the hash or in the `digits` or `hash_item` that came with the
// call, and is valid until either changes. What is passed in must not point into the hash.
#pragma once

#include "engine/base/error.h"
#include "engine/base/number.h"
#include "engine/encodings/dict.h"
#include "engine/types/entry.h"

// The latest expiry that Redis accepts in a file: in the year 10889.
#define HASH_LATEST_EXPIRY ((INT64_C(1) << 48) - 1)

struct hash;

// The slices may point into the digits, so an item must not be copied.
struct hash_item {
    struct slice field;
    struct slice value;
    int64_t expiry;
    struct digits field_digits;
    struct digits value_digits;
};

// The fields are private. The hash must not change during an iteration.
struct hash_iterator {
    const struct hash *hash;
    size_t position;
    struct dict_iterator table;
};

struct hash *hash_create(void);
// Copies a listpack whose structure has been validated, and converts it if it is over the rules.
// Returns NULL, with ERROR_DAMAGED, if a field has no value or occurs twice.
struct hash *hash_from_listpack(struct slice bytes, const struct encoding_rules *rules,
                                struct error *error);
// The same for a listpack of triples. Returns NULL unless they are just as a hash would hold them.
struct hash *hash_from_triples(struct slice bytes, const struct encoding_rules *rules);
void hash_destroy(struct hash *hash);
// Prepares for `count` fields in all. Only a hint, so the count need not be trusted.
void hash_reserve(struct hash *hash, size_t count, const struct encoding_rules *rules);

size_t hash_count(const struct hash *hash);
// Returns whether the field is there.
bool hash_get(const struct hash *hash, struct slice field, struct digits *digits,
              struct slice *value);
// Adds the field or replaces its value, and leaves it without an expiry. Returns false if it was
// there already.
bool hash_put(struct hash *hash, struct slice field, struct slice value,
              const struct encoding_rules *rules);
// Returns whether the field was there.
bool hash_remove(struct hash *hash, struct slice field);
// NO_EXPIRY if the field has none, or is missing.
int64_t hash_expiry(const struct hash *hash, struct slice field);
// The field must be there. A time is kept within 1 and HASH_LATEST_EXPIRY; NO_EXPIRY removes it.
void hash_set_expiry(struct hash *hash, struct slice field, int64_t expiry,
                     const struct encoding_rules *rules);
// NO_EXPIRY if no field has one.
int64_t hash_earliest_expiry(const struct hash *hash);
// The field that has it, in a hash that has expiries.
struct slice hash_earliest_field(const struct hash *hash, struct digits *digits);
size_t hash_count_expiring_before(const struct hash *hash, int64_t time);

static inline bool hash_has_expiries(const struct hash *hash) {
    return hash_earliest_expiry(hash) != NO_EXPIRY;
}

static inline bool entry_has_field_expiries(const struct entry *entry) {
    return entry_type(entry) == VALUE_HASH && hash_has_expiries(entry_object(entry));
}

// The hash must not be empty. In a listpack this takes linear time.
void hash_random(const struct hash *hash, struct random *random, struct hash_item *item);

struct hash_iterator hash_iterate(const struct hash *hash);
// Returns false after the last item. A listpack gives them in the order of their insertion,
// and triples in that of their expiry.
bool hash_next(struct hash_iterator *iterator, struct hash_item *item);
// As dict_scan. A listpack is visited whole, and returns 0.
uint64_t hash_scan(const struct hash *hash, uint64_t cursor, element_visit_function *visit,
                   void *context);

// Whether the hash is a listpack of pairs, and if so its bytes, which are the payload of RDB
// type 16.
bool hash_as_listpack(const struct hash *hash, struct slice *bytes);
// The same for triples, and RDB type 25.
bool hash_as_triples(const struct hash *hash, struct slice *bytes);
