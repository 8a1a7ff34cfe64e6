// What the families of sorted-set commands share. A missing key is a NULL set.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/zset.h"

// As call_read and call_find.
bool call_read_zset(struct call *call, struct slice key, const struct zset **zset);
bool call_find_zset(struct call *call, struct slice key, struct zset **zset);

enum item_form {
    ITEMS_WITHOUT_SCORES,
    ITEMS_WITH_SCORES, // an array for each pair in RESP3, one flat array in RESP2
    ITEMS_FLAT,        // one flat array in both
    ITEMS_NESTED,      // an array for each pair in both
};

// Replies with an array of the run's members. The set may be NULL if the run is empty.
void reply_zset_run(struct reply *reply, const struct zset *zset, struct zset_run run,
                    enum zset_direction direction, enum item_form form);

static inline size_t zset_count_or_zero(const struct zset *zset) {
    return zset != NULL ? zset_count(zset) : 0;
}
