#include "storage/replay/snapshot_keys.h"

#include "engine/base/memory.h"

bool snapshot_keys_recover(struct snapshot_keys *keys, struct error *error) {
    if (error->kind == ERROR_DAMAGED && keys->repair != NULL && keys->repair(keys->owner, error)) {
        return true;
    }
    return snapshot_keys_fail(keys, error);
}

bool snapshot_keys_fail(struct snapshot_keys *keys, const struct error *error) {
    keys->failed = true;
    keys->failure = *error;
    return false;
}

bool snapshot_keys_check(const struct snapshot_keys *keys, struct error *error) {
    if (keys->failed) {
        *error = keys->failure;
    }
    return !keys->failed;
}

struct entry *snapshot_keys_fetch(struct snapshot_keys *keys, int origin, struct slice key) {
    struct entry *entry = NULL;
    struct error error;
    while (!keys->failed && !snapshot_view_fetch(keys->view, origin, key,
                                                 &keys->engine->settings.rules, &entry, &error)) {
        snapshot_keys_recover(keys, &error);
    }
    const struct patch *patch =
        keys->patches != NULL ? patches_find(keys->patches, origin, key) : NULL;
    if (patch != NULL && !keys->failed && !patches_apply(keys->patches, patch, &entry, &error)) {
        snapshot_keys_fail(keys, &error);
    }
    if (entry != NULL) {
        size_t size = entry_memory(entry, MEMORY_SAMPLES);
        keys->fetched_bytes += size;
        keys->largest_fetch = size_max(keys->largest_fetch, size);
    }
    return entry;
}

static struct entry *fetch(void *keys, int origin, struct slice key) {
    return snapshot_keys_fetch(keys, origin, key);
}

static void load_all(void *context) {
    struct snapshot_keys *keys = context;
    keys->load_all(keys->owner);
}

void snapshot_keys_attach(struct snapshot_keys *keys, struct engine *engine) {
    const struct snapshot_meta *meta = snapshot_view_meta(keys->view);
    size_t count = (size_t)engine->settings.database_count;
    struct key_counts *counts = memory_allocate_zeroed(count, sizeof *counts);
    for (size_t number = 0; number < size_min(count, meta->database_count); number++) {
        counts[number] = meta->databases[number].counts;
    }
    struct key_source port = {keys, fetch, NULL, keys->load_all != NULL ? load_all : NULL};
    keys->engine = engine;
    backing_attach(engine, &port, counts);
    libraries_add_all(&engine->libraries, &meta->libraries);
    memory_free(counts);
}
