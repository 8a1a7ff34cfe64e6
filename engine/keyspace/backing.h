// The part of a database that is still in the key source, and not in memory.
//
// Invariants, while a database has an origin:
//  1. A key in memory overrides the source's key of that name, and so does a tombstone. Once a
//     key has been offered, the source's no longer counts anyway, and it needs no tombstone.
//  2. Every record of the source is subtracted from `unloaded` exactly once: when it is fetched or
//     adopted, or, if its key was overwritten unseen, when that name leaves `unchecked`
//     or backing_set_count is called.
#pragma once

#include "engine/encodings/dict.h"
#include "engine/ports.h"

enum {
    NO_ORIGIN = -1
};

struct database;

struct backing {
    int origin; // the source's number for this database, which SWAPDB does not change
    struct key_counts unloaded;
    uint64_t stored_keys;   // as the source had them
    struct dict tombstones; // names deleted from memory
    struct dict unchecked;  // names overwritten without asking whether the source has them

    // Every key whose reversed hash is below this has been offered, except for the names in `late`.
    uint64_t offered_rank;
    struct dict late;
};

void backing_init(struct backing *backing, const struct hash_seed *seed);
void backing_release(struct backing *backing);

// For database.c, about a key that is not in memory. All do nothing without an origin.
struct entry *backing_fetch(struct database *database, struct slice key, uint64_t hash);
void backing_overwrite(struct database *database, struct slice key, uint64_t hash);
void backing_bury(struct database *database, struct slice key, uint64_t hash);
// For a source that has come to hold a new key of this name.
void backing_unbury(struct database *database, struct slice key);
// Asks the source about the names in `unchecked`.
void backing_check_overwrites(struct database *database);

// Puts `source` behind an empty engine. `counts` has one element for each database.
void backing_attach(struct engine *engine, const struct key_source *source,
                    const struct key_counts *counts);
// After a replay over a source that has no `probe`: how many keys the database has in all.
void backing_set_count(struct database *database, struct key_counts counts);
// Makes room for that share of the keys of the source at once, before they are adopted.
void backing_reserve(struct engine *engine, double share);

// What the source's database `origin` has become, or NULL if it has been flushed.
struct database *backing_database_of(struct engine *engine, int origin);
// Whether the source's key of this name no longer counts, by invariant 1.
bool backing_overrides(const struct database *database, struct slice key);

struct loaded_entry {
    struct entry *entry;
    uint64_t hash; // of the key, under the engine's seed
    size_t memory; // for the engine's `loaded_bytes`; may be 0
};
// What an entry takes at least, with its place in the dict. It looks at every element.
size_t backing_memory_of(const struct entry *entry);
// Takes over entries of the source's database `origin`, and keeps those that nothing overrides. An
// entry may be offered twice. Call it between commands, or from the source's load_all.
void backing_adopt(struct engine *engine, int origin, const struct loaded_entry *entries,
                   size_t count);
// For a source that offers its keys in the order of a SCAN: it has come as far as this hash.
void backing_note_offered(struct engine *engine, int origin, uint64_t hash);
// Says that a key will be offered out of that order. Call it before the source has passed it.
void backing_expect_late(struct engine *engine, int origin, struct slice key);
// Ends the use of the source, once every entry of it has been offered.
void backing_detach(struct engine *engine);
