#include "storage/replay/staging.h"

#include <stdlib.h>

#include "engine/base/memory.h"
#include "engine/base/processor.h"
#include "storage/snapshot/update.h"

enum {
    ESTIMATES_PER_LIMIT = 256,
    SAMPLED_KEYS = 16,
    TOMBSTONE_SIZE = 48,
    PREFETCH_DISTANCE = 8,
    KEPT_PAYLOAD_SIZE = 1024 * 1024,
};

void staging_open(struct staging *staging, const struct job_setup *setup, struct snapshot *snapshot,
                  uint64_t extra_memory) {
    *staging = (struct staging){
        .setup = setup,
        .snapshot = snapshot,
        .keys = {.view = snapshot_view_open(snapshot),
                 .patches = &staging->patches,
                 .large_size = setup->large_key_size},
        .engine = engine_create(&setup->engine_settings),
        .memory_limit = setup->memory_limit + extra_memory,
    };
    snapshot_keys_attach(&staging->keys, staging->engine);
    engine_set_replaying(staging->engine, true);
}

void staging_close(struct staging *staging) {
    snapshot_view_close(staging->keys.view);
    engine_destroy(staging->engine);
    patch_set_release(&staging->patches);
    *staging = (struct staging){0};
}

// An estimate from samples, as the allocator cannot tell one engine's memory from another's.
static uint64_t estimate_memory(struct engine *engine) {
    uint64_t total = 0;
    for (int number = 0; number < engine->settings.database_count; number++) {
        const struct contents *contents = &engine->databases[number].contents;
        uint64_t sampled = 0;
        for (int sample = 0; sample < SAMPLED_KEYS && dict_count(&contents->keys) > 0; sample++) {
            sampled += entry_memory(dict_random(&contents->keys, &engine->random), MEMORY_SAMPLES);
        }
        total += sampled / SAMPLED_KEYS * dict_count(&contents->keys) +
                 dict_memory(&contents->keys) + dict_memory(&contents->expiring) +
                 dict_count(&contents->backing.tombstones) * TOMBSTONE_SIZE;
    }
    return total;
}

bool staging_is_full(struct staging *staging, size_t input_bytes) {
    staging->input_since_estimate += input_bytes + staging->keys.fetched_bytes;
    staging->keys.fetched_bytes = 0;
    if (staging->input_since_estimate < staging->memory_limit / ESTIMATES_PER_LIMIT) {
        return false;
    }
    staging->input_since_estimate = 0;
    // One huge key does not count: starting afresh would only fetch and write it again and again.
    return estimate_memory(staging->engine) + staging->patches.memory >
           staging->memory_limit + 2 * (uint64_t)staging->keys.largest_fetch;
}

// ---- The changes of one database, in order ----

enum change_kind {
    CHANGE_ENTRY,
    CHANGE_DELETION, // the item is the name's text
    CHANGE_PATCH,
};

struct changes {
    const struct hash_seed *seed;
    struct ranked *items;
    size_t count;
};

static void add_change(struct changes *changes, enum change_kind kind, struct slice key,
                       const void *item) {
    changes->items[changes->count++] = (struct ranked){rank_of(changes->seed, key), item, kind};
}

// A key that was fetched has had its patch applied, so it is a change even if it is pristine.
static void add_patches(struct changes *changes, const struct database *database,
                        const struct dict *patches) {
    struct dict_iterator iterator = dict_iterate(patches);
    for (const struct patch *patch; (patch = dict_next(&iterator)) != NULL;) {
        struct slice key = patch_key(patch);
        const struct entry *entry = dict_find(&database->contents.keys, key);
        if (entry != NULL && entry_is_pristine(entry)) {
            add_change(changes, CHANGE_ENTRY, key, entry);
        } else if (entry == NULL && !backing_overrides(database, key)) {
            add_change(changes, CHANGE_PATCH, key, patch);
        }
    }
}

static const struct dict *patches_of(const struct staging *staging,
                                     const struct database *database) {
    static const struct dict none;
    int origin = database->contents.backing.origin;
    return origin != NO_ORIGIN ? &staging->patches.databases[origin].by_key : &none;
}

static struct changes list_changes(const struct staging *staging, const struct database *database) {
    const struct dict *keys = &database->contents.keys;
    const struct dict *tombstones = &database->contents.backing.tombstones;
    const struct dict *patches = patches_of(staging, database);
    size_t most = dict_count(keys) + dict_count(tombstones) + dict_count(patches);
    struct changes changes = {&snapshot_view_meta(staging->keys.view)->seed,
                              memory_resize_array(NULL, most + 1, sizeof(struct ranked)), 0};
    struct dict_iterator iterator = dict_iterate(keys);
    for (const struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        if (!entry_is_pristine(entry)) {
            add_change(&changes, CHANGE_ENTRY, entry_key(entry), entry);
        }
    }
    iterator = dict_iterate(tombstones);
    for (const struct text *name; (name = dict_next(&iterator)) != NULL;) {
        add_change(&changes, CHANGE_DELETION, text_slice(name), name);
    }
    add_patches(&changes, database, patches);
    ranked_sort(changes.items, changes.count);
    return changes;
}

// ---- The commit ----

struct commit {
    struct staging *staging;
    struct snapshot_meta meta;
    struct snapshot_update *update;
    struct buffer payload;
};

static bool write_key(struct commit *commit, struct place place, struct slice key,
                      const struct entry *entry, struct error *error) {
    struct record record = record_of_entry(place, key, entry, &commit->payload);
    bool ok = snapshot_update_add(commit->update, &record, error);
    buffer_reset(&commit->payload, KEPT_PAYLOAD_SIZE);
    return ok;
}

static bool write_folded(struct commit *commit, int origin, struct place place, struct slice key,
                         struct error *error) {
    struct snapshot_keys *keys = &commit->staging->keys;
    struct entry *entry = snapshot_keys_fetch(keys, origin, key);
    bool ok = snapshot_keys_check(keys, error) && write_key(commit, place, key, entry, error);
    entry_free(entry);
    return ok;
}

// A draft may have taken in units of format 1, which do not say when a command empties its key.
static bool write_patch(struct commit *commit, int origin, struct place place,
                        const struct patch *patch, struct error *error) {
    struct staging *staging = commit->staging;
    struct record record;
    enum patch_outcome outcome = PATCH_MUST_BE_FOLDED;
    if (!worker_may_go_on(staging->setup->worker, error) ||
        (!snapshot_is_draft(staging->snapshot) &&
         !snapshot_view_record_patch(staging->keys.view, origin, patch,
                                     staging->setup->large_key_size, &record, &outcome, error))) {
        return false;
    }
    if (outcome == PATCH_MUST_BE_FOLDED) {
        return write_folded(commit, origin, place, patch_key(patch), error);
    }
    if (outcome == PATCH_WANTS_A_MERGE) {
        snapshot_update_ask_for_merge(commit->update);
    }
    record.place = place;
    staging->written_patches++;
    return snapshot_update_add(commit->update, &record, error);
}

static bool write_change(struct commit *commit, const struct database *database,
                         const struct ranked *change, struct error *error) {
    struct place place = {commit->meta.databases[database->number].table, change->rank};
    if (change->kind == CHANGE_ENTRY) {
        return write_key(commit, place, entry_key(change->item), change->item, error);
    }
    if (change->kind == CHANGE_DELETION) {
        return write_key(commit, place, text_slice(change->item), NULL, error);
    }
    return write_patch(commit, database->contents.backing.origin, place, change->item, error);
}

static bool write_database(struct commit *commit, const struct database *database,
                           struct error *error) {
    struct changes changes = list_changes(commit->staging, database);
    bool ok = true;
    for (size_t index = 0; ok && index < changes.count; index++) {
        if (index + PREFETCH_DISTANCE < changes.count) {
            const char *item = changes.items[index + PREFETCH_DISTANCE].item;
            __builtin_prefetch(item);
            __builtin_prefetch(item + CACHE_LINE_SIZE); // a short value follows its key
        }
        ok = write_change(commit, database, &changes.items[index], error);
    }
    memory_free(changes.items);
    return ok;
}

// Follows SWAPDB and FLUSHDB: a database keeps the table of its origin for as long as it has keys.
static bool plan_database(struct commit *commit, const struct database *database,
                          const struct key_counts *logged, struct error *error) {
    const struct contents *contents = &database->contents;
    const struct snapshot_meta *before = snapshot_view_meta(commit->staging->keys.view);
    struct snapshot_database *planned = &commit->meta.databases[database->number];
    struct key_counts in_memory = contents_count_in_memory(contents);
    if (contents->backing.origin == NO_ORIGIN || (logged != NULL && logged->keys == 0)) {
        *planned = snapshot_meta_new_database(&commit->meta);
        planned->counts = in_memory;
        return true;
    }
    *planned = before->databases[contents->backing.origin];
    if (logged == NULL) {
        planned->counts.keys += in_memory.keys + dict_count(patches_of(commit->staging, database));
        return true;
    }
    planned->counts = *logged;
    if (logged->keys < in_memory.keys || logged->expiring > logged->keys ||
        logged->with_field_expiry > logged->keys) {
        snapshot_condemn(commit->staging->snapshot); // a rebuild counts for itself
        return error_set(error, ERROR_DAMAGED, "the log's count of database %d cannot be right",
                         database->number);
    }
    return true;
}

static int compare_tables(const void *left, const void *right) {
    uint64_t left_table = ((const struct ranked *)left)->rank;
    uint64_t right_table = ((const struct ranked *)right)->rank;
    return (left_table > right_table) - (left_table < right_table);
}

static bool write_databases(struct commit *commit, const struct key_counts *counts,
                            struct error *error) {
    const struct engine *engine = commit->staging->engine;
    struct ranked *order =
        memory_resize_array(NULL, (size_t)engine->settings.database_count, sizeof *order);
    size_t count = 0;
    bool ok = true;
    for (int number = 0; ok && number < engine->settings.database_count; number++) {
        const struct database *database = &engine->databases[number];
        ok = plan_database(commit, database, counts != NULL ? &counts[number] : NULL, error);
        if (commit->meta.databases[number].counts.keys > 0) {
            order[count++] = (struct ranked){commit->meta.databases[number].table, database, 0};
        }
    }
    qsort(order, count, sizeof *order, compare_tables);
    for (size_t index = 0; ok && index < count; index++) {
        ok = write_database(commit, order[index].item, error);
    }
    memory_free(order);
    return ok;
}

bool staging_commit(struct staging *staging, const struct snapshot_moment *moment,
                    const struct key_counts *counts, struct error *error) {
    const struct job_setup *setup = staging->setup;
    struct commit commit = {
        .staging = staging,
        .meta = snapshot_meta_copy(snapshot_view_meta(staging->keys.view)),
        .update = snapshot_update_begin(staging->snapshot, setup->memory_limit, setup->worker),
    };
    commit.meta.moment = *moment;
    libraries_clear(&commit.meta.libraries);
    libraries_add_all(&commit.meta.libraries, &staging->engine->libraries);
    bool ok = snapshot_keys_check(&staging->keys, error) &&
              write_databases(&commit, counts, error) &&
              snapshot_update_commit(commit.update, &commit.meta, error);
    staging->written_bytes = snapshot_update_bytes(commit.update);
    snapshot_update_end(commit.update);
    snapshot_meta_release(&commit.meta);
    buffer_release(&commit.payload);
    return ok;
}
