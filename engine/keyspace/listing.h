// Lists the keys of a database while some are still in the key source, without loading any.
//
// The keys are cut into parts by the low bits of their hashes, as a dict's buckets are. So a cursor
// of this module and one of dict_scan mean the same, and a SCAN may go on with either.
#pragma once

#include "engine/ports.h"

struct database;

// Whether the database needs this module. If not, database_all_keys costs nothing.
bool listing_is_needed(const struct database *database);
// The number of parts, a power of two, for which each has a few keys.
uint64_t listing_part_count(const struct database *database);
// Visits each key of the cursor's part exactly once, expired ones too, and returns the next cursor,
// or 0 after the last. `visit` must change nothing.
uint64_t listing_visit(struct database *database, uint64_t part_count, uint64_t cursor,
                       key_facts_function *visit, void *context);
