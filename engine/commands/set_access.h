// What the two families of set commands share. A missing key is a NULL set.
#pragma once

#include "engine/commands/call.h"
#include "engine/types/set.h"

// As call_read and call_find.
bool call_read_set(struct call *call, struct slice key, const struct set **set);
bool call_find_set(struct call *call, struct slice key, struct set **set);

void reply_members(struct reply *reply, const struct set *set);

static inline size_t set_count_or_zero(const struct set *set) {
    return set != NULL ? set_count(set) : 0;
}
