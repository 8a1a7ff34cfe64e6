#include "engine/keyspace/backing.h"

#include "engine/base/byte_order.h"
#include "engine/base/memory.h"
#include "engine/base/text.h"
#include "engine/engine.h"
#include "engine/types/hash.h"

enum {
    // How many entries ahead adoption asks for the bucket, to overlap the cache misses.
    PREFETCH_DISTANCE = 8,
    LEAST_SLOT_SIZE = 10,
    MOST_UNCHECKED_NAMES = 64 * 1024,
};

void backing_init(struct backing *backing, const struct hash_seed *seed) {
    *backing = (struct backing){.origin = NO_ORIGIN};
    dict_init(&backing->tombstones, text_dict_key, seed);
    dict_init(&backing->unchecked, text_dict_key, seed);
    dict_init(&backing->late, text_dict_key, seed);
}

void backing_release(struct backing *backing) {
    dict_clear(&backing->tombstones, memory_free);
    dict_clear(&backing->unchecked, memory_free);
    dict_clear(&backing->late, memory_free);
    backing->offered_rank = 0;
    backing->origin = NO_ORIGIN;
    backing->unloaded = (struct key_counts){0};
}

static bool remove_name(struct dict *names, struct slice key, uint64_t hash) {
    struct text *name = dict_remove(names, key, hash);
    bool removed = name != NULL;
    memory_free(name);
    return removed;
}

static bool was_offered(const struct backing *backing, struct slice key, uint64_t hash) {
    return reverse_bits(hash) < backing->offered_rank &&
           dict_find_slot(&backing->late, key, hash) == NULL;
}

// Whether the source's key is gone, given that there is none in memory.
static bool is_buried(const struct backing *backing, struct slice key, uint64_t hash) {
    return was_offered(backing, key, hash) ||
           dict_find_slot(&backing->tombstones, key, hash) != NULL;
}

static void account_for(struct backing *backing, int64_t expiry) {
    backing->unloaded.keys -= backing->unloaded.keys > 0;
    backing->unloaded.expiring -= expiry != NO_EXPIRY && backing->unloaded.expiring > 0;
}

static void account_for_entry(struct backing *backing, const struct entry *entry) {
    account_for(backing, entry_expiry(entry));
    backing->unloaded.with_field_expiry -=
        backing->unloaded.with_field_expiry > 0 && entry_has_field_expiries(entry);
}

static void install(struct database *database, struct entry *entry, uint64_t hash) {
    account_for_entry(&database->contents.backing, entry);
    entry_set_pristine(entry, true);
    usage_start(database->engine, entry);
    contents_insert(&database->contents, entry, hash);
}

struct entry *backing_fetch(struct database *database, struct slice key, uint64_t hash) {
    const struct backing *backing = &database->contents.backing;
    const struct key_source *source = &database->engine->source;
    if (backing->origin == NO_ORIGIN || is_buried(backing, key, hash)) {
        return NULL;
    }
    struct entry *entry = source->fetch(source->context, backing->origin, key);
    if (entry != NULL) {
        install(database, entry, hash);
    }
    return entry;
}

void backing_overwrite(struct database *database, struct slice key, uint64_t hash) {
    struct backing *backing = &database->contents.backing;
    if (backing->origin == NO_ORIGIN || remove_name(&backing->tombstones, key, hash)) {
        return;
    }
    // Outside a replay the source has just been asked, and did not have the key.
    if (database->engine->replaying && database->engine->source.probe != NULL) {
        dict_insert(&backing->unchecked, text_new(key), hash);
        if (dict_count(&backing->unchecked) >= MOST_UNCHECKED_NAMES) {
            backing_check_overwrites(database);
        }
    }
}

void backing_bury(struct database *database, struct slice key, uint64_t hash) {
    struct backing *backing = &database->contents.backing;
    if (backing->origin != NO_ORIGIN && !was_offered(backing, key, hash)) {
        dict_insert(&backing->tombstones, text_new(key), hash);
    }
}

void backing_unbury(struct database *database, struct slice key) {
    struct dict *tombstones = &database->contents.backing.tombstones;
    remove_name(tombstones, key, dict_hash(tombstones, key));
}

void backing_check_overwrites(struct database *database) {
    struct backing *backing = &database->contents.backing;
    const struct key_source *source = &database->engine->source;
    struct dict_iterator iterator = dict_iterate(&backing->unchecked);
    for (const struct text *name; (name = dict_next(&iterator)) != NULL;) {
        int64_t expiry = NO_EXPIRY;
        if (source->probe(source->context, backing->origin, text_slice(name), &expiry)) {
            account_for(backing, expiry);
        }
    }
    dict_clear(&backing->unchecked, memory_free);
}

void backing_attach(struct engine *engine, const struct key_source *source,
                    const struct key_counts *counts) {
    engine->source = *source;
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct backing *backing = &engine->databases[number].contents.backing;
        backing->origin = counts[number].keys > 0 ? number : NO_ORIGIN;
        backing->unloaded = counts[number];
        backing->stored_keys = counts[number].keys;
    }
}

void backing_set_count(struct database *database, struct key_counts counts) {
    struct contents *contents = &database->contents;
    if (contents->backing.origin != NO_ORIGIN) {
        contents->backing.unloaded = (struct key_counts){
            counts.keys - size_min(counts.keys, dict_count(&contents->keys)),
            counts.expiring - size_min(counts.expiring, dict_count(&contents->expiring)),
            counts.with_field_expiry -
                size_min(counts.with_field_expiry, dict_count(&contents->with_field_expiry))};
    }
}

void backing_reserve(struct engine *engine, double share) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct contents *contents = &engine->databases[number].contents;
        struct key_counts unloaded = contents->backing.unloaded;
        dict_reserve(&contents->keys,
                     dict_count(&contents->keys) + (size_t)(share * (double)unloaded.keys));
        dict_reserve(&contents->expiring,
                     dict_count(&contents->expiring) + (size_t)(share * (double)unloaded.expiring));
    }
}

struct database *backing_database_of(struct engine *engine, int origin) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        if (engine->databases[number].contents.backing.origin == origin) {
            return &engine->databases[number];
        }
    }
    return NULL;
}

bool backing_overrides(const struct database *database, struct slice key) {
    const struct contents *contents = &database->contents;
    if (dict_count(&contents->keys) + dict_count(&contents->backing.tombstones) == 0 &&
        contents->backing.offered_rank == 0) {
        return false;
    }
    uint64_t hash = dict_hash(&contents->keys, key);
    return contents_find(contents, key, hash) != NULL || is_buried(&contents->backing, key, hash);
}

size_t backing_memory_of(const struct entry *entry) {
    return entry_memory(entry, 0) + LEAST_SLOT_SIZE;
}

static bool adopt(struct database *database, struct loaded_entry loaded) {
    struct entry *entry = loaded.entry;
    uint64_t hash = loaded.hash;
    struct backing *backing = &database->contents.backing;
    struct slice key = entry_key(entry);
    if (contents_find(&database->contents, key, hash) != NULL || is_buried(backing, key, hash)) {
        if (remove_name(&backing->unchecked, key, hash)) {
            account_for_entry(backing, entry);
        }
        return false;
    }
    install(database, entry, hash);
    if (engine_has_expired(database->engine, entry_expiry(entry))) {
        database_expire(database, entry);
    } else {
        database->engine->loaded_bytes += loaded.memory;
    }
    return true;
}

void backing_adopt(struct engine *engine, int origin, const struct loaded_entry *entries,
                   size_t count) {
    struct database *database = backing_database_of(engine, origin);
    for (size_t index = 0; index < count; index++) {
        struct entry *entry = entries[index].entry;
        if (database != NULL && index + PREFETCH_DISTANCE < count) {
            const struct loaded_entry *ahead = &entries[index + PREFETCH_DISTANCE];
            dict_prefetch(&database->contents.keys, ahead->hash);
            __builtin_prefetch(ahead->entry);
        }
        if (database == NULL || !adopt(database, entries[index])) {
            engine_dispose(engine, entry_dict_free, entry, entry_allocation_count(entry));
        }
    }
}

void backing_note_offered(struct engine *engine, int origin, uint64_t hash) {
    struct database *database = backing_database_of(engine, origin);
    if (database != NULL && reverse_bits(hash) > database->contents.backing.offered_rank) {
        database->contents.backing.offered_rank = reverse_bits(hash);
    }
}

void backing_expect_late(struct engine *engine, int origin, struct slice key) {
    struct database *database = backing_database_of(engine, origin);
    struct dict *late = database != NULL ? &database->contents.backing.late : NULL;
    if (late != NULL && dict_find(late, key) == NULL) {
        dict_insert(late, text_new(key), dict_hash(late, key));
    }
}

void backing_detach(struct engine *engine) {
    for (int number = 0; number < engine->settings.database_count; number++) {
        struct contents *contents = &engine->databases[number].contents;
        backing_release(&contents->backing);
        dict_reserve(&contents->keys, 0);
        dict_reserve(&contents->expiring, 0);
    }
    engine->source = (struct key_source){0};
    engine->loaded_bytes = 0;
}
