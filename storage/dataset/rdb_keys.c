#include "storage/dataset/rdb_keys.h"

#include <inttypes.h>

#include "engine/base/memory.h"

// A slot has a key's offset, and above that the top bits of its hash. No key lies at offset 0, so
// that marks a free slot.
#define OFFSET_BITS 48
#define OFFSET_MASK ((UINT64_C(1) << OFFSET_BITS) - 1)

struct sighting {
    uint64_t hash;
    uint64_t offset;
};

struct rdb_keys {
    const struct source *source;
    struct engine *engine;
    struct omissions *omissions;
    struct rdb_reader *reader;
    uint64_t *slots; // with linear probing
    size_t capacity;
    bool failed;
    struct error failure;
};

static uint64_t hash_key(const struct rdb_keys *keys, struct slice key) {
    return siphash(&keys->engine->settings.rules.seed, key);
}

// One name has other top bits in each database, so comparing the names is enough.
static uint64_t slot_hash(const struct rdb_keys *keys, uint64_t database, struct slice key) {
    return hash_key(keys, key) + (database << OFFSET_BITS);
}

// Only the table stays while commands fill the engine, so it is no larger than it must be.
static void build_table(struct rdb_keys *keys, const struct buffer *list) {
    const struct sighting *sightings = (const void *)list->data;
    size_t count = list->length / sizeof *sightings;
    keys->capacity = count + count / 3 + 1;
    keys->slots = memory_allocate_zeroed(keys->capacity, sizeof *keys->slots);
    for (size_t number = 0; number < count; number++) {
        size_t index = sightings[number].hash % keys->capacity;
        while (keys->slots[index] != 0) {
            index = (index + 1) % keys->capacity;
        }
        keys->slots[index] = (sightings[number].hash & ~OFFSET_MASK) | sightings[number].offset;
    }
}

static bool list_keys(struct rdb_keys *keys, struct buffer *list, struct key_counts *counts,
                      struct error *error) {
    int64_t limit = keys->engine->settings.database_count;
    for (struct rdb_item item; rdb_reader_next(keys->reader, &item, error);) {
        if (item.kind == RDB_ITEM_END) {
            return true;
        }
        if (item.kind == RDB_ITEM_FUNCTION) {
            libraries_add(&keys->engine->libraries, item.value);
        } else if (item.kind == RDB_ITEM_KEY && item.database >= (uint64_t)limit) {
            return error_set(
                error, ERROR_INVALID,
                "%s: key %s is in database %" PRIu64 ", and only %" PRId64 " are possible",
                keys->source->path.text, slice_quote(item.key).text, item.database, limit);
        } else if (item.kind == RDB_ITEM_KEY) {
            struct sighting sighting = {slot_hash(keys, item.database, item.key), item.offset};
            buffer_append(list, slice_of(&sighting, sizeof sighting));
            counts[item.database].keys++;
            counts[item.database].expiring += item.expiry != NO_EXPIRY;
        }
    }
    return false;
}

static bool build_index(struct rdb_keys *keys, struct key_counts *counts, struct error *error) {
    struct buffer list = {0};
    bool ok = list_keys(keys, &list, counts, error);
    if (ok) {
        build_table(keys, &list);
    }
    buffer_release(&list);
    return ok;
}

// Leaves the reader before the value.
static bool find(struct rdb_keys *keys, int origin, struct slice key, struct rdb_item *item) {
    uint64_t hash = slot_hash(keys, (uint64_t)origin, key);
    for (size_t index = hash % keys->capacity; !keys->failed && keys->slots[index] != 0;
         index = (index + 1) % keys->capacity) {
        if (keys->slots[index] >> OFFSET_BITS == hash >> OFFSET_BITS) {
            rdb_reader_seek(keys->reader, keys->slots[index] & OFFSET_MASK, (uint64_t)origin);
            keys->failed = !rdb_reader_next(keys->reader, item, &keys->failure);
            if (!keys->failed && item->kind == RDB_ITEM_KEY && slice_equal(item->key, key)) {
                return true;
            }
        }
    }
    return false;
}

// NULL for a value that is left out. From then on its key counts as deleted.
static struct entry *build(struct rdb_keys *keys, struct rdb_reader *reader,
                           const struct rdb_item *item, struct database *database) {
    struct entry *entry = NULL;
    if (!rdb_reader_entry(reader, &keys->engine->settings.rules, &entry, &keys->failure)) {
        keys->failed = !omissions_accept(keys->omissions, &keys->failure);
        backing_bury(database, item->key, hash_key(keys, item->key));
    }
    return entry;
}

static struct entry *fetch(void *context, int origin, struct slice key) {
    struct rdb_keys *keys = context;
    struct rdb_item item;
    return find(keys, origin, key, &item)
               ? build(keys, keys->reader, &item, backing_database_of(keys->engine, origin))
               : NULL;
}

static bool probe(void *context, int origin, struct slice key, int64_t *expiry) {
    struct rdb_item item = {.expiry = NO_EXPIRY};
    bool found = find(context, origin, key, &item);
    *expiry = item.expiry;
    return found;
}

// A script in an old AOF may list the keys.
static void load_all(void *context) {
    struct rdb_keys *keys = context;
    struct rdb_reader *reader = keys->failed ? NULL : source_read_rdb(keys->source, &keys->failure);
    keys->failed = reader == NULL;
    for (struct rdb_item item = {.kind = RDB_ITEM_AUX};
         !keys->failed && item.kind != RDB_ITEM_END;) {
        keys->failed = !rdb_reader_next(reader, &item, &keys->failure);
        struct database *database = !keys->failed && item.kind == RDB_ITEM_KEY
                                        ? backing_database_of(keys->engine, (int)item.database)
                                        : NULL;
        if (database != NULL && !backing_overrides(database, item.key)) {
            struct loaded_entry loaded = {build(keys, reader, &item, database),
                                          hash_key(keys, item.key), 0};
            backing_adopt(keys->engine, (int)item.database, &loaded, loaded.entry != NULL);
        }
    }
    rdb_reader_close(reader);
    backing_detach(keys->engine);
}

struct rdb_keys *rdb_keys_attach(const struct source *source, struct engine *engine,
                                 struct omissions *omissions, struct error *error) {
    struct rdb_keys *keys = memory_allocate(sizeof *keys);
    *keys = (struct rdb_keys){
        .source = source,
        .engine = engine,
        .omissions = omissions,
        .reader = source_read_rdb(source, error),
    };
    struct key_counts *counts =
        memory_allocate_zeroed((size_t)engine->settings.database_count, sizeof *counts);
    if (keys->reader != NULL && build_index(keys, counts, error)) {
        backing_attach(engine, &(struct key_source){keys, fetch, probe, load_all, NULL}, counts);
    } else {
        rdb_keys_destroy(keys);
        keys = NULL;
    }
    memory_free(counts);
    return keys;
}

void rdb_keys_destroy(struct rdb_keys *keys) {
    if (keys != NULL) {
        rdb_reader_close(keys->reader);
        memory_free(keys->slots);
        memory_free(keys);
    }
}

bool rdb_keys_check(const struct rdb_keys *keys, struct error *error) {
    if (keys->failed) {
        *error = keys->failure;
    }
    return !keys->failed;
}
