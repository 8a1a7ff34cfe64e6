// A map from fields to values, both byte strings. It is a listpack of alternating fields and values
// while it is within the rules, and from then on a hash table; it never converts back.
//
// What a function hands out lives in the hash or in the `digits` or `hash_item` that came with the
// call, and is valid until either changes. What is passed in must not point into the hash.
#pragma once

#include "engine/base/error.h"
#include "engine/base/number.h"
#include "engine/encodings/dict.h"
#include "engine/types/value.h"

struct hash;

// The slices may point into the digits, so an item must not be copied.
struct hash_item {
    struct slice field;
    struct slice value;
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
void hash_destroy(struct hash *hash);
// Prepares for `count` fields in all. Only a hint, so the count need not be trusted.
void hash_reserve(struct hash *hash, size_t count, const struct encoding_rules *rules);

size_t hash_count(const struct hash *hash);
// Returns whether the field is there.
bool hash_get(const struct hash *hash, struct slice field, struct digits *digits,
              struct slice *value);
// Adds the field or replaces its value. Returns false if it was there already.
bool hash_put(struct hash *hash, struct slice field, struct slice value,
              const struct encoding_rules *rules);
// Returns whether the field was there.
bool hash_remove(struct hash *hash, struct slice field);
// The hash must not be empty. In a listpack this takes linear time.
void hash_random(const struct hash *hash, struct random *random, struct hash_item *item);

struct hash_iterator hash_iterate(const struct hash *hash);
// Returns false after the last item. A listpack gives them in the order of their insertion.
bool hash_next(struct hash_iterator *iterator, struct hash_item *item);
// As dict_scan. A listpack is visited whole, and returns 0.
uint64_t hash_scan(const struct hash *hash, uint64_t cursor, element_visit_function *visit,
                   void *context);

// Whether the hash is a listpack, and if so its bytes, which are the payload of RDB type 16.
bool hash_as_listpack(const struct hash *hash, struct slice *bytes);
