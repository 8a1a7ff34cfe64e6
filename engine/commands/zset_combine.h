// Unions, intersections and differences of sorted sets and plain sets.
//
// Floating-point addition is not associative, so a member's scores are aggregated in a fixed order,
// which is Redis's: from the smallest operand to the largest, and as named among equal sizes. No
// result depends on an encoding or on hash order.
#pragma once

#include "engine/types/set.h"
#include "engine/types/zset.h"

// At most one of the two collections is not NULL. Each member of a plain set has the score 1.
struct operand {
    const struct zset *zset;
    const struct set *set;
    double weight;
    size_t place; // among the operands as they were named
};

enum aggregate {
    AGGREGATE_SUM,
    AGGREGATE_MIN,
    AGGREGATE_MAX,
};

// The functions below may reorder the operands, of which there is at least one.
struct combination {
    struct operand *operands;
    size_t count;
    enum aggregate aggregate;
    const struct encoding_rules *rules;
};

// Each returns a new set, which may be empty.
struct zset *zset_union(const struct combination *combination);
struct zset *zset_intersection(const struct combination *combination);
// Keeps the scores of the first operand, whose weight must be 1.
struct zset *zset_difference(const struct combination *combination);

// Stops counting at `limit`.
size_t zset_intersection_count(const struct combination *combination, size_t limit);
