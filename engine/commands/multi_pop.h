// The arguments that LMPOP, ZMPOP and their blocking forms share:
//
//   numkeys key [key ...] <front word | back word> [COUNT count]
#pragma once

#include "engine/commands/call.h"

struct multi_pop {
    const struct slice *keys; // among the call's arguments
    size_t key_count;
    bool from_back;
    size_t count; // at least 1
};

// Reads from the argument at `first`, which is numkeys, to the last. Replies if it fails.
bool multi_pop_parse(struct call *call, size_t first, const char *front_word, const char *back_word,
                     struct multi_pop *pop);

// Finds the first of the keys that exists; `entry` is NULL if none does. Fails, with a reply, if
// that key is not of `type`.
bool multi_pop_find(struct call *call, const struct multi_pop *pop, enum value_type type,
                    struct slice *key, struct entry **entry);
