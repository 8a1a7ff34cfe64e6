#include "engine/keyspace/watch.h"

#include "engine/base/memory.h"
#include "engine/engine.h"

struct watched_key {
    struct database *database;
    struct watch *first;
    size_t name_length;
    char name[];
};

// Joins one watcher and one key, and is on a list of each.
struct watch {
    struct watcher *watcher;
    struct watched_key *key;
    struct watch *next_of_watcher;
    struct watch *next_of_key;
    struct watch **link_of_key; // what points to this watch in the key's list
    bool was_expired;           // the key had expired before, and may only be hidden
};

struct slice watched_key_name(const void *watched_key) {
    const struct watched_key *key = watched_key;
    return slice_of(key->name, key->name_length);
}

static struct watched_key *find_or_add_key(struct database *database, struct slice name) {
    struct watched_key *key = dict_find(&database->watched, name);
    if (key == NULL) {
        key = memory_allocate(sizeof *key + name.length);
        *key = (struct watched_key){.database = database, .name_length = name.length};
        memcpy(key->name, name.data, name.length);
        dict_insert(&database->watched, key, dict_hash(&database->watched, name));
    }
    return key;
}

void watcher_add(struct watcher *watcher, struct database *database, struct slice key) {
    // A key that has expired already goes now, so that its deletion does not count as a change.
    struct entry *entry = database_locate(database, key);
    bool has_expired = entry != NULL && engine_has_expired(database->engine, entry_expiry(entry));
    if (has_expired) {
        database_expire(database, entry);
    }
    struct watched_key *watched = find_or_add_key(database, key);
    for (const struct watch *other = watched->first; other != NULL; other = other->next_of_key) {
        if (other->watcher == watcher) {
            return;
        }
    }
    struct watch *watch = memory_allocate(sizeof *watch);
    *watch = (struct watch){watcher,        watched,         watcher->first,
                            watched->first, &watched->first, has_expired};
    if (watched->first != NULL) {
        watched->first->link_of_key = &watch->next_of_key;
    }
    watched->first = watch;
    watcher->first = watch;
}

static void remove_watch(struct watch *watch) {
    struct watched_key *key = watch->key;
    *watch->link_of_key = watch->next_of_key;
    if (watch->next_of_key != NULL) {
        watch->next_of_key->link_of_key = watch->link_of_key;
    }
    memory_free(watch);
    if (key->first == NULL) {
        struct dict *watched = &key->database->watched;
        struct slice name = watched_key_name(key);
        memory_free(dict_remove(watched, name, dict_hash(watched, name)));
    }
}

void watcher_clear(struct watcher *watcher) {
    while (watcher->first != NULL) {
        struct watch *watch = watcher->first;
        watcher->first = watch->next_of_watcher;
        remove_watch(watch);
    }
    watcher->disturbed = false;
}

bool watcher_is_disturbed(struct watcher *watcher) {
    for (const struct watch *watch = watcher->first; watch != NULL;
         watch = watch->next_of_watcher) {
        struct database *database = watch->key->database;
        const struct entry *entry = database_locate(database, watched_key_name(watch->key));
        if (entry != NULL && !watch->was_expired &&
            engine_has_expired(database->engine, entry_expiry(entry))) {
            watcher->disturbed = true;
        }
    }
    return watcher->disturbed;
}

static void disturb(const struct watched_key *key) {
    for (struct watch *watch = key->first; watch != NULL; watch = watch->next_of_key) {
        watch->watcher->disturbed = true;
    }
}

void watch_disturb_key(struct database *database, struct slice key) {
    const struct watched_key *watched = dict_find(&database->watched, key);
    if (watched != NULL) {
        disturb(watched);
    }
}

void watch_disturb_existing(struct database *database, struct database *holder) {
    struct dict_iterator iterator = dict_iterate(&database->watched);
    for (const struct watched_key *key; (key = dict_next(&iterator)) != NULL;) {
        struct entry *entry = database_locate(holder, watched_key_name(key));
        // An expired key that arrives from the other database changes nothing a client can see. It
        // goes now, so that its deletion does not count as a change later.
        if (entry != NULL && engine_has_expired(holder->engine, entry_expiry(entry))) {
            database_expire(holder, entry);
        } else if (entry != NULL) {
            disturb(key);
        }
    }
}

void watch_disturb_all(struct database *database) {
    struct dict_iterator iterator = dict_iterate(&database->watched);
    for (const struct watched_key *key; (key = dict_next(&iterator)) != NULL;) {
        disturb(key);
    }
}
