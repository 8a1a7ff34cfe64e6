#include "storage/dataset/rdb_keys.h"

#include <inttypes.h>

#include "engine/base/memory.h"

enum {
    FIRST_CAPACITY = 1024
};

// No key lies at offset 0, so that marks a free slot.
struct slot {
    uint64_t hash;
    uint64_t offset;
};

struct rdb_keys {
    const struct source *source;
    struct engine *engine;
    struct omissions *omissions;
    struct rdb_reader *reader;
    struct slot *slots; // with linear probing
    size_t capacity;
    size_t count;
    bool failed;
    struct error failure;
};

static uint64_t hash_key(const struct rdb_keys *keys, struct slice key) {
    return siphash(&keys->engine->settings.rules.seed, key);
}

// One name has another hash in each database, so comparing the names is enough.
static uint64_t slot_hash(const struct rdb_keys *keys, uint64_t database, struct slice key) {
    return hash_key(keys, key) + database * UINT64_C(0x9e3779b97f4a7c15);
}

static void place(struct slot *slots, size_t capacity, struct slot slot) {
    size_t index = slot.hash & (capacity - 1);
    while (slots[index].offset != 0) {
        index = (index + 1) & (capacity - 1);
    }
    slots[index] = slot;
}

static void insert(struct rdb_keys *keys, struct slot slot) {
    if (++keys->count > keys->capacity / 4 * 3) {
        struct slot *larger = memory_allocate_zeroed(2 * keys->capacity, sizeof *larger);
        for (size_t index = 0; index < keys->capacity; index++) {
            if (keys->slots[index].offset != 0) {
                place(larger, 2 * keys->capacity, keys->slots[index]);
            }
        }
        memory_free(keys->slots);
        keys->slots = larger;
        keys->capacity *= 2;
    }
    place(keys->slots, keys->capacity, slot);
}

static bool build_index(struct rdb_keys *keys, struct key_counts *counts, struct error *error) {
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
            insert(keys, (struct slot){slot_hash(keys, item.database, item.key), item.offset});
            counts[item.database].keys++;
            counts[item.database].expiring += item.expiry != NO_EXPIRY;
        }
    }
    return false;
}

// Leaves the reader before the value.
static bool find(struct rdb_keys *keys, int origin, struct slice key, struct rdb_item *item) {
    uint64_t hash = slot_hash(keys, (uint64_t)origin, key);
    size_t mask = keys->capacity - 1;
    for (size_t index = hash & mask; !keys->failed && keys->slots[index].offset != 0;
         index = (index + 1) & mask) {
        if (keys->slots[index].hash == hash) {
            rdb_reader_seek(keys->reader, keys->slots[index].offset, (uint64_t)origin);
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
        .slots = memory_allocate_zeroed(FIRST_CAPACITY, sizeof(struct slot)),
        .capacity = FIRST_CAPACITY,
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
