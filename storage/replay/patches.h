// Commands that a replay has put off. A command that changes one key, which is not in memory, need
// not run until the key is fetched or written out. So a batch takes memory for its part of the log
// and not for the values that this touches, and its lookups can come in the snapshot's order.
#pragma once

#include "engine/base/text.h"
#include "engine/engine.h"
#include "storage/replay/apply.h"

// The commands for one key, each as its unit's time (8), its length (4) and its RESP.
struct patch {
    struct text *commands;
    uint32_t key_length;
    char key[];
};

static inline struct slice patch_key(const struct patch *patch) {
    return slice_of(patch->key, patch->key_length);
}

// It must not move after patches_init.
struct patches {
    size_t origin_count;
    struct dict *by_origin; // of patches; an origin is a database of the key source
    size_t memory;
    struct engine_settings settings;
    struct applier applier; // on an engine of its own, which is made at the first need
};

void patches_init(struct patches *patches, const struct engine_settings *settings);
void patches_release(struct patches *patches);

// Fits an applier's `defer`, with the patches as the context.
bool patches_defer(void *patches, const struct applier *applier, const struct command *command,
                   struct slice bytes);
// NULL if there is none.
const struct patch *patches_find(const struct patches *patches, int origin, struct slice key);
// Runs the commands on `*entry`, which is NULL for a missing key before and after. The patch stays.
bool patches_apply(struct patches *patches, const struct patch *patch, struct entry **entry,
                   struct error *error);
