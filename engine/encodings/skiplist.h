// Members in the order of their scores and then of their bytes, with access by rank in logarithmic
// time. A node holds its member and never moves, so an index such as a dict can point at it.
//
// The caller keeps members distinct and scores free of NaN. Ranks count from 0.
#pragma once

#include "engine/base/random.h"
#include "engine/base/slice.h"

enum {
    // One node in four reaches the next level, so this is enough for 4^16 of them.
    SKIPLIST_MAX_HEIGHT = 16
};

// The fields of these three are for reading only.

struct skiplist_link {
    struct skiplist_node *next;
    size_t span; // how many ranks further on `next` is; NULL stands one past the last node
};

struct skiplist_node {
    double score;
    struct skiplist_node *previous;
    uint32_t member_length;
    uint32_t height;
    struct skiplist_link links[]; // `height` of them, then the member
};

struct skiplist {
    size_t count;
    struct skiplist_node *last;
    struct random random; // draws the heights
    uint32_t height;      // of the tallest node, and at least 1
    struct skiplist_link head[SKIPLIST_MAX_HEIGHT];
};

static inline struct slice skiplist_member(const struct skiplist_node *node) {
    return slice_of(node->links + node->height, node->member_length);
}

// These two return NULL at the end.
static inline struct skiplist_node *skiplist_first(const struct skiplist *list) {
    return list->head[0].next;
}

static inline struct skiplist_node *skiplist_next(const struct skiplist_node *node) {
    return node->links[0].next;
}

// A client that knew `seed` could delete all the tall nodes, and leave a plain linked list.
void skiplist_init(struct skiplist *list, uint64_t seed);
// Frees every node. The list stays usable.
void skiplist_clear(struct skiplist *list);

// Copies the member into a new node.
struct skiplist_node *skiplist_insert(struct skiplist *list, double score, struct slice member);
void skiplist_rescore(struct skiplist *list, struct skiplist_node *node, double score);
void skiplist_delete(struct skiplist *list, struct skiplist_node *node);
// Deletes `count` nodes, which must be there, from rank `first` on. Shows each to `forget` before
// it is freed.
void skiplist_delete_run(struct skiplist *list, size_t first, size_t count,
                         void (*forget)(void *context, const struct skiplist_node *node),
                         void *context);

// NULL if `rank` is past the last node.
struct skiplist_node *skiplist_at(const struct skiplist *list, size_t rank);
size_t skiplist_rank(const struct skiplist *list, const struct skiplist_node *node);
// How many nodes have a lower score, or with `or_equal` no higher one.
size_t skiplist_count_below_score(const struct skiplist *list, double score, bool or_equal);
// The same by members, which is meaningful where all scores are equal.
size_t skiplist_count_below_member(const struct skiplist *list, struct slice member, bool or_equal);

// Brings the paths to up to 2 * PREFETCH_BATCH scores into the processor's cache.
void skiplist_prefetch(const struct skiplist *list, size_t count, const double *scores);
