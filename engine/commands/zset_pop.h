// Taking members from the ends of a sorted set: the steps that ZPOPMIN, ZPOPMAX and ZMPOP share
// with their blocking forms. Each announces what it changes, and deletes a set that becomes empty.
#pragma once

#include "engine/commands/zset_access.h"

struct zset_pop {
    struct slice key;
    struct zset *zset; // what the key holds; not NULL
    bool highest;      // which end
    size_t limit;      // the most members to take
};

// Replies with an array of the members, and returns their number. Does not log.
size_t zset_pop_array(struct call *call, struct zset_pop pop, enum item_form form);
// Replies with the key and an array of pairs. Logs a ZPOPMIN or ZPOPMAX, so that a replay needs no
// other key. The limit is at least 1.
void zset_pop_named(struct call *call, struct zset_pop pop);
// The same with a limit of 1, and one flat reply: the key, the member and its score.
void zset_pop_one_named(struct call *call, struct zset_pop pop);
