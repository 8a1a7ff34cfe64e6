#include "storage/source.h"

#include "engine/base/memory.h"

bool source_recover(struct source *source, struct error *error) {
    if (error->kind == ERROR_DAMAGED && source->repair != NULL &&
        source->repair(source->owner, error)) {
        return true;
    }
    return source_fail(source, error);
}

bool source_fail(struct source *source, const struct error *error) {
    source->failed = true;
    source->failure = *error;
    return false;
}

bool source_check(const struct source *source, struct error *error) {
    if (source->failed) {
        *error = source->failure;
    }
    return !source->failed;
}

static struct entry *fetch(void *context, int origin, struct slice key) {
    struct source *source = context;
    struct entry *entry = NULL;
    struct error error;
    while (!source->failed &&
           !snapshot_view_fetch(source->view, origin, key, &source->engine->settings.rules, &entry,
                                &error)) {
        source_recover(source, &error);
    }
    if (entry != NULL) {
        size_t size = entry_memory(entry, MEMORY_SAMPLES);
        source->fetched_bytes += size;
        source->largest_fetch = size_max(source->largest_fetch, size);
    }
    return entry;
}

static bool probe(void *context, int origin, struct slice key, int64_t *expiry) {
    struct source *source = context;
    bool found = false;
    struct error error;
    while (!source->failed &&
           !snapshot_view_probe(source->view, origin, key, &found, expiry, &error)) {
        source_recover(source, &error);
    }
    return found && !source->failed;
}

static void load_all(void *context) {
    struct source *source = context;
    source->load_all(source->owner);
}

void source_attach(struct source *source, struct engine *engine) {
    const struct snapshot_meta *meta = snapshot_view_meta(source->view);
    size_t count = (size_t)engine->settings.database_count;
    struct key_counts *counts = memory_allocate_zeroed(count, sizeof *counts);
    for (size_t number = 0; number < size_min(count, meta->database_count); number++) {
        counts[number] = meta->databases[number].counts;
    }
    bool serves = source->load_all != NULL;
    struct key_source port = {source, fetch, serves ? probe : NULL, serves ? load_all : NULL};
    source->engine = engine;
    backing_attach(engine, &port, counts);
    libraries_add_all(&engine->libraries, &meta->libraries);
    memory_free(counts);
}
