// A set of byte strings. It is an intset while it holds only integers and is within the rules, and
// from then on a hash table; it never converts back.
//
// A member that a function hands out lives in the set or in the `digits` that came with the call,
// and is valid until either changes.
#pragma once

#include "engine/base/number.h"
#include "engine/encodings/dict.h"
#include "engine/types/value.h"

struct set;

// The fields are private. The set must not change during an iteration.
struct set_iterator {
    const struct set *set;
    size_t index;
    struct dict_iterator table;
    struct digits digits;
};

struct set *set_create(void);
// Copies bytes that intset_validate has passed, and converts them if they are over the rules.
struct set *set_from_intset(struct slice bytes, const struct encoding_rules *rules);
void set_destroy(struct set *set);
// Prepares for `count` members in all. Only a hint, so the count need not be trusted.
void set_reserve(struct set *set, size_t count, const struct encoding_rules *rules);

size_t set_count(const struct set *set);
bool set_contains(const struct set *set, struct slice member);
// Returns false if the member was there already.
bool set_add(struct set *set, struct slice member, const struct encoding_rules *rules);
// Returns whether it was there. `member` may be one that the set handed out.
bool set_remove(struct set *set, struct slice member);
// The set must not be empty.
struct slice set_random(const struct set *set, struct random *random, struct digits *digits);

struct set_iterator set_iterate(const struct set *set);
// Returns false after the last member. Each is valid until the next call. An intset ascends.
bool set_next(struct set_iterator *iterator, struct slice *member);
// As dict_scan. An intset is visited whole, and returns 0.
uint64_t set_scan(const struct set *set, uint64_t cursor, element_visit_function *visit,
                  void *context);

// Whether the set is an intset, and if so its bytes, which are the payload of RDB type 11.
bool set_as_intset(const struct set *set, struct slice *bytes);
