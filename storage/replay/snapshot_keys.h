// A view of the snapshot, as the key source of an engine.
#pragma once

#include "engine/engine.h"
#include "storage/snapshot/view.h"

enum {
    MEMORY_SAMPLES = 5 // elements, for entry_memory
};

// The owner sets the first six fields and zeroes the rest. It must not move while attached.
struct snapshot_keys {
    struct snapshot_view *view;
    struct patch_set *patches; // on the view, where a replay puts commands off; or NULL
    uint64_t large_size;
    void *owner;
    // Called when the view turns out damaged, unless NULL. It replaces `view` with a sound one of
    // the same LSN and with the same patches, and the lookup is tried again.
    bool (*repair)(void *owner, struct error *error);
    // Finishes loading. With NULL the engine only replays: it cannot count or list its keys.
    void (*load_all)(void *owner);

    struct engine *engine;
    size_t fetched_bytes; // of memory, since the owner last reset it
    size_t largest_fetch;
    uint64_t large_fetches; // of keys with `large_size` bytes of memory or more
    // Once this is set, the engine may have taken a key for missing: use nothing that it produces.
    bool failed;
    struct error failure;
};

// Puts the view's keys behind an empty engine, and gives it the function libraries. It starts
// the patch set, which the owner releases after the view.
void snapshot_keys_attach(struct snapshot_keys *keys, struct engine *engine);
// As the engine would fetch it.
struct entry *snapshot_keys_fetch(struct snapshot_keys *keys, int origin, struct slice key);
// Handles a failure to read the view. Returns whether to try again; otherwise the source has
// failed.
bool snapshot_keys_recover(struct snapshot_keys *keys, struct error *error);
// Marks it as failed, and returns false.
bool snapshot_keys_fail(struct snapshot_keys *keys, const struct error *error);
bool snapshot_keys_check(const struct snapshot_keys *keys, struct error *error);
