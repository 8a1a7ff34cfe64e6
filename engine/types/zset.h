// A sorted set: distinct byte strings, ordered by a score and then by their bytes. It is a listpack
// while it is within the rules, and from then on a skiplist with a dict; it never converts back.
//
// A member's rank is the number of members before it. Ranges of scores or of members are turned
// into runs of ranks, and all else works on those. A score is never NaN, and is -0 only if it was
// loaded so.
//
// What a function hands out lives in the set or in the `zset_item` that came with the call, and is
// valid until either changes. What is passed in must not point into a set that the call changes.
#pragma once

#include "engine/base/error.h"
#include "engine/base/number.h"
#include "engine/types/value.h"

struct zset;

// The member may point into the digits, so an item must not be copied.
struct zset_item {
    struct slice member;
    double score;
    struct digits digits;
};

// `count` ranks from `first` on.
struct zset_run {
    size_t first;
    size_t count;
};

enum zset_direction {
    ZSET_ASCENDING,
    ZSET_DESCENDING,
};

// The fields are private. The set must not change during an iteration.
struct zset_iterator {
    const struct zset *zset;
    enum zset_direction direction;
    size_t remaining;
    size_t position;
    const struct skiplist_node *node;
};

// ZADD's options. The two that compare scores do not keep a new member out.
enum zset_update_flag {
    ZSET_IF_ABSENT = 1 << 0,
    ZSET_IF_PRESENT = 1 << 1,
    ZSET_IF_GREATER = 1 << 2,
    ZSET_IF_LESS = 1 << 3,
    ZSET_INCREMENT = 1 << 4,
    ZSET_KEEP_SIGN = 1 << 5, // of a zero; for loading, and no option of ZADD
};

enum zset_outcome {
    ZSET_ADDED,
    ZSET_RESCORED,
    ZSET_UNCHANGED,    // it had that score already
    ZSET_DECLINED,     // by a condition
    ZSET_NOT_A_NUMBER, // the increment met the opposite infinity; nothing changed
};

struct zset *zset_create(void);
// Copies a listpack whose structure has been validated, and converts it if it is over the rules.
// Returns NULL, with ERROR_DAMAGED, unless it holds distinct members, in order, with valid scores.
struct zset *zset_from_listpack(struct slice bytes, const struct encoding_rules *rules,
                                struct error *error);
void zset_destroy(struct zset *zset);
// Prepares for `count` members in all. Only a hint, so the count need not be trusted.
void zset_reserve(struct zset *zset, size_t count, const struct encoding_rules *rules);

size_t zset_count(const struct zset *zset);
// These two return whether the member is there.
bool zset_score(const struct zset *zset, struct slice member, double *score);
bool zset_rank(const struct zset *zset, struct slice member, size_t *rank);

// How many members have a lower score, or with `or_equal` no higher one.
size_t zset_count_below_score(const struct zset *zset, double score, bool or_equal);
// The same by the members' bytes. Where scores differ, the members are not in that order, and the
// answer is some rank that depends on the encoding: log the rank, never the bound.
size_t zset_count_below_member(const struct zset *zset, struct slice member, bool or_equal);

// Returns false, and changes nothing, if the member is there. `score` must not be NaN. Members that
// come in ascending or in descending order are added fastest.
bool zset_add(struct zset *zset, struct slice member, double score,
              const struct encoding_rules *rules);
// Adds the member or changes its score, as `flags` allow. An increment leaves its sum in `score`.
enum zset_outcome zset_update(struct zset *zset, struct slice member, double *score, unsigned flags,
                              const struct encoding_rules *rules);
// Returns whether the member was there.
bool zset_remove(struct zset *zset, struct slice member);
// Here and below, a run must lie within the set, unless it is empty.
void zset_remove_run(struct zset *zset, struct zset_run run);

// All members, ascending.
struct zset_iterator zset_iterate(const struct zset *zset);
// A descending iteration starts at the run's last rank.
struct zset_iterator zset_iterate_run(const struct zset *zset, struct zset_run run,
                                      enum zset_direction direction);
// Returns false after the last item.
bool zset_next(struct zset_iterator *iterator, struct zset_item *item);
// As dict_scan. A listpack is visited whole, and returns 0.
uint64_t zset_scan(const struct zset *zset, uint64_t cursor, element_visit_function *visit,
                   void *context);

// Whether the set is a listpack, and if so its bytes, which are the payload of RDB type 17.
bool zset_as_listpack(const struct zset *zset, struct slice *bytes);
