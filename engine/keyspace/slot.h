// The hash slots of Redis Cluster, and a database's keys by slot.
#pragma once

#include "engine/base/slice.h"

enum {
    SLOT_COUNT = 16384
};

struct database;
struct engine;

// Only the text between the first "{" and the next "}" counts, if there is any.
unsigned key_slot(struct slice key);

// From now on the engine keeps an index of its keys by slot, which the functions below need. It
// costs what is in memory so far.
void slots_start_indexing(struct engine *engine);

// These three cost what the slot holds at most, and count a key that has expired until it is
// deleted. They first load whatever is not in memory yet: flag a command that calls them
// COMMAND_WHOLE_KEYSPACE, and let other callers wait for the end of warm-up.
size_t slot_key_count(struct database *database, unsigned slot);
// Visits `limit` keys, or all if there are fewer. `visit` must change nothing.
void slot_visit_keys(struct database *database, unsigned slot, size_t limit,
                     void (*visit)(void *context, struct slice key), void *context);
// Deletes as many, and logs a DEL for each in the open unit. Returns how many are left.
size_t slot_delete_keys(struct database *database, unsigned slot, size_t limit);
