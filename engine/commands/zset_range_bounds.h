// The two ends of a range of a sorted set, as a client writes them, and the ranks between them.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/zset.h"

enum range_kind {
    RANGE_BY_RANK,   // 0 -1
    RANGE_BY_SCORE,  // (1.5 +inf
    RANGE_BY_MEMBER, // [a (b, or - +
};

// Only the fields for the range's kind are set.
struct range_bound {
    int64_t index;
    double score;
    struct slice member;
    int infinity; // -1 for "-", 1 for "+", and 0 where there is a member
    bool exclusive;
};

struct range_bounds {
    enum range_kind kind;
    enum zset_direction direction;
    struct range_bound start;
    struct range_bound stop;
};

// A descending range starts at its high end, and counts indexes from there. Replies if it fails.
bool range_bounds_parse(struct call *call, enum range_kind kind, enum zset_direction direction,
                        const struct slice texts[2], struct range_bounds *bounds);
// For a command that changes data by the range. A range of members is defined only among equal
// scores: otherwise what Redis finds may depend on its encoding and on its skiplist's random
// levels.
void range_bounds_doubt_if_undefined(struct call *call, const struct range_bounds *bounds,
                                     const struct zset *zset);
// A NULL set gives an empty run.
struct zset_run range_bounds_resolve(const struct range_bounds *bounds, const struct zset *zset);
