#include "storage/replay/snapshot_keys.h"

#include "engine/base/fields.h"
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
    if (entry != NULL) {
        size_t size = entry_memory(entry, MEMORY_SAMPLES);
        keys->fetched_bytes += size;
        keys->large_fetches += size >= keys->large_size;
        keys->largest_fetch = size_max(keys->largest_fetch, size);
    }
    return entry;
}

static struct entry *fetch(void *keys, int origin, struct slice key) {
    return snapshot_keys_fetch(keys, origin, key);
}

static bool gather(void *facts, const struct snapshot_item *item, struct error *error) {
    (void)error;
    field_append(facts, 8, (uint64_t)item->expiry);
    field_append(facts, 1, item->value_type);
    field_append(facts, 4, item->key.length);
    buffer_append(facts, item->key);
    return true;
}

// The keys are gathered first, so that a second try after a repair gives none twice.
static void list(void *context, int origin, uint64_t part_count, uint64_t part,
                 key_facts_function *visit, void *visit_context) {
    struct snapshot_keys *keys = context;
    uint64_t first_rank = reverse_bits(part);
    uint64_t last_rank = first_rank | ~reverse_bits(part_count - 1);
    struct buffer gathered = {0};
    struct error error;
    while (!keys->failed && !snapshot_view_list(keys->view, origin, first_rank, last_rank, gather,
                                                &gathered, &error)) {
        gathered.length = 0;
        snapshot_keys_recover(keys, &error);
    }
    for (struct fields fields = {.rest = buffer_slice(&gathered)}; fields.rest.length > 0;) {
        struct key_facts facts = {.expiry = (int64_t)field_take(&fields, 8)};
        facts.type = (enum value_type)field_take(&fields, 1);
        facts.key = field_take_bytes(&fields, field_take(&fields, 4));
        visit(visit_context, &facts);
    }
    buffer_release(&gathered);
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
    struct key_source port = {keys, fetch, NULL, NULL, NULL};
    if (keys->load_all != NULL) {
        port.load_all = load_all;
        port.list = list;
    }
    if (keys->patches != NULL) {
        patch_set_init(keys->patches, count, &meta->seed);
        snapshot_view_add_patches(keys->view, keys->patches);
    }
    keys->engine = engine;
    backing_attach(engine, &port, counts);
    libraries_add_all(&engine->libraries, &meta->libraries);
    memory_free(counts);
}
