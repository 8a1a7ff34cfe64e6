#include "engine/keyspace/database.h"

#include "engine/base/memory.h"
#include "engine/engine.h"
#include "engine/keyspace/fingerprint.h"
#include "engine/keyspace/watch.h"
#include "engine/types/hash.h"

static void start_empty(struct database *database) {
    contents_init(&database->contents, &database->engine->settings.rules.seed);
    if (database->engine->indexes_slots) {
        contents_index_slots(&database->contents);
    }
}

void database_init(struct database *database, struct engine *engine, int number) {
    *database = (struct database){.engine = engine, .number = number};
    start_empty(database);
    dict_init(&database->watched, watched_key_name, &engine->settings.rules.seed);
}

void database_release(struct database *database) {
    contents_release(&database->contents);
    dict_clear(&database->watched, NULL);
}

static uint64_t hash_of(const struct database *database, struct slice key) {
    return dict_hash(&database->contents.keys, key);
}

static uint64_t hash_to_write(struct database *database, struct slice key) {
    struct last_written *last = &database->last_written;
    if (key.length == 0 || key.length > sizeof last->bytes) {
        return hash_of(database, key);
    }
    if (!slice_equal(key, slice_of(last->bytes, last->length))) {
        last->length = key.length;
        last->hash = hash_of(database, key);
        memcpy(last->bytes, key.data, key.length);
    }
    return last->hash;
}

void database_announce(struct database *database, struct slice key, enum event_class event_class,
                       const char *event) {
    const struct engine_listener *listener = &database->engine->listener;
    if (listener->key_event != NULL) {
        listener->key_event(listener->context, database->number, key, event_class, event);
    }
}

static void report_change(struct database *database, const struct slice *key, bool is_asked) {
    const struct engine_listener *listener = &database->engine->listener;
    if (listener->key_changed != NULL) {
        listener->key_changed(listener->context, database->number, key, is_asked);
    }
}

// Every change to one of the key counts comes through here.
static void recount(struct database *database) {
    struct engine *engine = database->engine;
    if (!database->is_recounted && !engine->replaying) {
        database->is_recounted = true;
        database->next_recounted = engine->recounted;
        engine->recounted = database;
    }
}

static void recount_if_expiry_differs(struct database *database, const struct entry *entry,
                                      int64_t expiry) {
    if ((entry_expiry(entry) == NO_EXPIRY) != (expiry == NO_EXPIRY)) {
        recount(database);
    }
}

static void dispose(struct database *database, struct entry *entry) {
    engine_dispose(database->engine, entry_dict_free, entry, entry_allocation_count(entry));
}

static struct entry *locate(struct database *database, struct slice key, uint64_t hash) {
    engine_note_read(database->engine, fingerprint_of(database, hash));
    struct entry *entry = contents_find(&database->contents, key, hash);
    return entry != NULL ? entry : backing_fetch(database, key, hash);
}

static struct entry *locate_alive(struct database *database, struct slice key, uint64_t hash) {
    struct entry *entry = locate(database, key, hash);
    if (entry != NULL && engine_has_expired(database->engine, entry_expiry(entry))) {
        database_expire(database, entry);
        return NULL;
    }
    return entry;
}

// The entry in memory that an overwrite or a deletion removes. A replay has no reply to give and
// nothing to expire, so it saves the fetch.
static struct entry *locate_doomed(struct database *database, struct slice key, uint64_t hash) {
    if (!database->engine->replaying) {
        return locate_alive(database, key, hash);
    }
    return contents_find(&database->contents, key, hash);
}

struct entry *database_locate(struct database *database, struct slice key) {
    return locate(database, key, hash_of(database, key));
}

struct entry *database_peek(struct database *database, struct slice key) {
    struct entry *entry = locate_alive(database, key, hash_of(database, key));
    if (entry != NULL) {
        database->engine->statistics.hits++;
    } else {
        database->engine->statistics.misses++;
        database_announce(database, key, EVENT_KEY_MISS, "keymiss");
    }
    return entry;
}

static struct entry *record_use(struct database *database, struct entry *entry) {
    if (entry != NULL) {
        usage_record(database->engine, entry);
    }
    return entry;
}

struct entry *database_read(struct database *database, struct slice key) {
    return record_use(database, database_peek(database, key));
}

struct entry *database_find(struct database *database, struct slice key) {
    return record_use(database, locate_alive(database, key, hash_to_write(database, key)));
}

void database_put(struct database *database, struct entry *entry) {
    struct slice key = entry_key(entry);
    uint64_t hash = hash_to_write(database, key);
    struct entry *old = locate_doomed(database, key, hash);
    entry_set_pristine(entry, false);
    if (old != NULL) {
        entry_set_usage(entry, entry_usage(old));
        usage_record(database->engine, entry);
        recount_if_expiry_differs(database, old, entry_expiry(entry));
        size_t indexed = dict_count(&database->contents.with_field_expiry);
        contents_replace(&database->contents, old, entry, hash);
        if (dict_count(&database->contents.with_field_expiry) != indexed) {
            recount(database);
        }
        dispose(database, old);
        return;
    }
    usage_start(database->engine, entry);
    backing_overwrite(database, key, hash);
    contents_insert(&database->contents, entry, hash);
    recount(database);
    database_announce(database, key, EVENT_NEW, "new");
}

static struct entry *take(struct database *database, struct entry *entry, uint64_t hash) {
    contents_remove(&database->contents, entry, hash);
    recount(database);
    backing_bury(database, entry_key(entry), hash);
    return entry;
}

struct entry *database_take(struct database *database, struct entry *entry) {
    return take(database, entry, hash_to_write(database, entry_key(entry)));
}

bool database_delete(struct database *database, struct slice key) {
    uint64_t hash = hash_to_write(database, key);
    struct entry *entry = locate_doomed(database, key, hash);
    if (entry != NULL) {
        dispose(database, take(database, entry, hash));
    } else if (database->engine->replaying) {
        backing_overwrite(database, key, hash);
        backing_bury(database, key, hash);
    }
    return entry != NULL || database->engine->replaying;
}

struct entry *database_set_expiry(struct database *database, struct entry *entry, int64_t expiry) {
    recount_if_expiry_differs(database, entry, expiry);
    return contents_set_expiry(&database->contents, entry,
                               hash_to_write(database, entry_key(entry)), expiry);
}

struct entry *database_make_editable(struct database *database, struct entry *entry) {
    if (entry_is_editable(entry)) {
        return entry;
    }
    struct digits digits;
    struct slice key = entry_key(entry);
    struct entry *editable =
        entry_new_editable(key, entry_string(entry, &digits), entry_expiry(entry));
    entry_set_usage(editable, entry_usage(entry));
    contents_replace(&database->contents, entry, editable, hash_to_write(database, key));
    entry_free(entry);
    return editable;
}

void database_index_fields(struct database *database, struct entry *entry) {
    if (contents_index_fields(&database->contents, entry,
                              hash_to_write(database, entry_key(entry)))) {
        recount(database);
    }
}

static bool is_asked_for(enum event_class event_class, const char *event) {
    return (event_class & (EVENT_EXPIRED | EVENT_EVICTED)) == 0 &&
           (event_class != EVENT_HASH || event == NULL || strcmp(event, "hexpired") != 0);
}

void database_changed_unwatched(struct database *database, struct slice key,
                                enum event_class event_class, const char *event) {
    struct engine *engine = database->engine;
    uint64_t hash = hash_to_write(database, key);
    engine->statistics.changes++;
    engine_note_write(engine, fingerprint_of(database, hash));
    if (database->contents.backing.origin != NO_ORIGIN) {
        struct entry *entry = contents_find(&database->contents, key, hash);
        if (entry != NULL) {
            entry_set_pristine(entry, false);
        }
    }
    report_change(database, &key, is_asked_for(event_class, event));
    if (event != NULL) {
        database_announce(database, key, event_class, event);
    }
}

void database_changed(struct database *database, struct slice key, enum event_class event_class,
                      const char *event) {
    watch_disturb_key(database, key);
    database_changed_unwatched(database, key, event_class, event);
}

void database_drop(struct database *database, struct entry *entry, enum event_class event_class,
                   const char *event) {
    struct slice key = entry_key(database_take(database, entry));
    engine_log(database->engine, database->number, 2, (struct slice[]){SLICE("DEL"), key});
    database_changed(database, key, event_class, event);
    dispose(database, entry);
}

void database_expire(struct database *database, struct entry *entry) {
    if (engine_deletes_expired(database->engine)) {
        database->engine->statistics.expired_keys++;
        database_drop(database, entry, EVENT_EXPIRED, "expired");
    }
}

void database_evict(struct database *database, struct entry *entry) {
    database->engine->statistics.evicted_keys++;
    if (database->engine->loaded_bytes > 0) {
        database->engine->loaded_bytes -=
            size_min(database->engine->loaded_bytes, backing_memory_of(entry));
    }
    database_drop(database, entry, EVENT_EVICTED, "evicted");
}

static void destroy_contents(void *contents) {
    contents_release(contents);
    memory_free(contents);
}

static void drop_contents(struct database *database) {
    struct engine *engine = database->engine;
    struct contents *old = memory_duplicate(&database->contents, sizeof *old);
    start_empty(database);
    report_change(database, NULL, true);
    // Even one key may be a large collection.
    engine_dispose(engine, destroy_contents, old, dict_count(&old->keys) > 0 ? SIZE_MAX : 0);
}

void database_clear(struct database *database) {
    watch_disturb_all(database); // any key may be there afterwards
    drop_contents(database);
}

void database_flush(struct database *database) {
    uint64_t keys = contents_count(&database->contents).keys;
    database->engine->statistics.changes += keys;
    if (keys > 0) {
        recount(database);
    }
    engine_note_write(database->engine, WHOLE_KEYSPACE);
    watch_disturb_existing(database, database);
    drop_contents(database);
}

void database_swap(struct database *first, struct database *second) {
    if (first == second) {
        return;
    }
    watch_disturb_existing(first, first);
    watch_disturb_existing(first, second);
    watch_disturb_existing(second, first);
    watch_disturb_existing(second, second);
    struct contents held = first->contents;
    first->contents = second->contents;
    second->contents = held;
    recount(first);
    recount(second);
    first->engine->statistics.changes++;
    engine_note_write(first->engine, WHOLE_KEYSPACE);
    report_change(first, NULL, true);
    report_change(second, NULL, true);
}

struct key_counts database_count(struct database *database) {
    engine_note_read(database->engine, WHOLE_KEYSPACE);
    backing_check_overwrites(database);
    return contents_count(&database->contents);
}

const struct dict *database_all_keys(struct database *database) {
    const struct key_source *source = &database->engine->source;
    engine_note_read(database->engine, WHOLE_KEYSPACE);
    if (database->contents.backing.origin != NO_ORIGIN && source->load_all != NULL) {
        source->load_all(source->context);
    }
    return &database->contents.keys;
}
