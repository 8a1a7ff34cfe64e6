// Patches in memory: for each key, commands of the log that a replay has put off. They lie on top
// of a view until the key is read, or until a checkpoint writes them out.
#pragma once

#include "engine/base/text.h"
#include "engine/encodings/dict.h"
#include "engine/types/value.h"
#include "storage/snapshot/ranked.h"

// The key exists after its patch, unless it `is_gone`.
struct patch {
    struct text *commands; // see patcher.h
    struct text *base_key; // the stored key that has been renamed to this one; or NULL
    int64_t expiry;
    bool sets_expiry;
    bool is_gone; // it has been renamed, and what is stored under its name is not its own
    uint8_t type; // an enum value_type, if there are commands
    uint32_t key_length;
    char key[];
};

static inline struct slice patch_key(const struct patch *patch) {
    return slice_of(patch->key, patch->key_length);
}

static inline struct slice patch_base_key(const struct patch *patch) {
    return patch->base_key != NULL ? text_slice(patch->base_key) : patch_key(patch);
}

struct patch_list {
    struct dict by_key;
    struct ranked *by_rank; // after patch_set_seal
};

struct patch_set {
    size_t database_count;
    struct patch_list *databases; // by the view's numbers
    size_t memory;
};

// With the seed of the view that it will lie on.
void patch_set_init(struct patch_set *set, size_t database_count, const struct hash_seed *seed);
// Also for a set that is zeroed.
void patch_set_release(struct patch_set *set);

// NULL if there is none.
const struct patch *patch_set_find(const struct patch_set *set, int database, struct slice key);
// The same, but it adds an empty one.
struct patch *patch_set_obtain(struct patch_set *set, int database, struct slice key);
void patch_set_add_command(struct patch_set *set, struct patch *patch, int64_t time,
                           struct slice command);
void patch_set_rename(struct patch_set *set, int database, struct slice from, struct slice to);
// Ends the changes. Scans need this, and any number of threads may read the set afterwards.
void patch_set_seal(struct patch_set *set);
