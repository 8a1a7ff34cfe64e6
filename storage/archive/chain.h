// Follows a timeline from a base, piece by piece. Pieces may overlap: a joined one stands beside
// its parts for a while, and an upload that seemed to fail may have arrived. A piece is taken only
// if its marks show that it goes on from the very state that has been reached.
#pragma once

#include "storage/archive/inventory.h"

struct chain {
    const struct timeline *timeline;
    struct archive_position position;
    size_t passed; // pieces that lead no further
};

struct chain chain_from(const struct timeline *timeline, const struct item *base);
// Moves on by the usable piece that leads furthest. NULL if there is none.
struct item *chain_next(struct chain *chain);
// Moves to the end, and returns that.
struct archive_position chain_finish(struct chain *chain);

// The newest usable base at or before both limits, or else the oldest; NULL if there is none.
struct item *timeline_base_for(const struct timeline *timeline, uint64_t lsn, int64_t time);
// The furthest state that can be restored. False if there is no usable base.
bool timeline_tip(const struct timeline *timeline, struct archive_position *tip);
