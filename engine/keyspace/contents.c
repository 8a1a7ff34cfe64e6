#include "engine/keyspace/contents.h"

#include "engine/base/memory.h"
#include "engine/types/hash.h"

void contents_init(struct contents *contents, const struct hash_seed *seed) {
    *contents = (struct contents){0};
    dict_init(&contents->keys, entry_dict_key, seed);
    dict_init(&contents->expiring, entry_dict_key, seed);
    dict_init(&contents->with_field_expiry, entry_dict_key, seed);
    backing_init(&contents->backing, seed);
}

void contents_release(struct contents *contents) {
    dict_clear(&contents->expiring, NULL);
    dict_clear(&contents->with_field_expiry, NULL);
    slot_index_release(&contents->by_slot);
    dict_clear(&contents->keys, entry_dict_free);
    backing_release(&contents->backing);
}

void contents_index_slots(struct contents *contents) {
    if (contents->by_slot.is_on) {
        return;
    }
    contents->by_slot.is_on = true;
    struct dict_iterator iterator = dict_iterate(&contents->keys);
    for (struct entry *entry; (entry = dict_next(&iterator)) != NULL;) {
        slot_index_add(&contents->by_slot, entry, dict_hash(&contents->keys, entry_key(entry)),
                       &contents->keys.seed);
    }
}

struct key_counts contents_count_in_memory(const struct contents *contents) {
    return (struct key_counts){dict_count(&contents->keys), dict_count(&contents->expiring),
                               dict_count(&contents->with_field_expiry)};
}

struct key_counts contents_count(const struct contents *contents) {
    struct key_counts unloaded = contents->backing.unloaded;
    return (struct key_counts){dict_count(&contents->keys) + unloaded.keys,
                               dict_count(&contents->expiring) + unloaded.expiring,
                               dict_count(&contents->with_field_expiry) +
                                   unloaded.with_field_expiry};
}

static bool expires(const struct entry *entry) {
    return entry_expiry(entry) != NO_EXPIRY;
}

struct entry *contents_find(const struct contents *contents, struct slice key, uint64_t hash) {
    void **slot = dict_find_slot(&contents->keys, key, hash);
    return slot != NULL ? *slot : NULL;
}

static bool unindex_fields(struct contents *contents, const struct entry *entry, uint64_t hash) {
    return dict_count(&contents->with_field_expiry) > 0 && entry_type(entry) == VALUE_HASH &&
           dict_remove(&contents->with_field_expiry, entry_key(entry), hash) != NULL;
}

static void index_new_fields(struct contents *contents, struct entry *entry, uint64_t hash) {
    if (entry_has_field_expiries(entry)) {
        dict_insert(&contents->with_field_expiry, entry, hash);
    }
}

bool contents_index_fields(struct contents *contents, struct entry *entry, uint64_t hash) {
    if (!entry_has_field_expiries(entry)) {
        return unindex_fields(contents, entry, hash);
    }
    bool is_new = dict_find_slot(&contents->with_field_expiry, entry_key(entry), hash) == NULL;
    if (is_new) {
        dict_insert(&contents->with_field_expiry, entry, hash);
    }
    return is_new;
}

void contents_insert(struct contents *contents, struct entry *entry, uint64_t hash) {
    dict_insert(&contents->keys, entry, hash);
    if (contents->by_slot.is_on) {
        slot_index_add(&contents->by_slot, entry, hash, &contents->keys.seed);
    }
    index_new_fields(contents, entry, hash);
    if (expires(entry)) {
        dict_insert(&contents->expiring, entry, hash);
    }
}

void contents_remove(struct contents *contents, const struct entry *entry, uint64_t hash) {
    dict_remove(&contents->keys, entry_key(entry), hash);
    if (contents->by_slot.is_on) {
        slot_index_remove(&contents->by_slot, entry_key(entry), hash);
    }
    unindex_fields(contents, entry, hash);
    if (expires(entry)) {
        dict_remove(&contents->expiring, entry_key(entry), hash);
    }
}

void contents_replace(struct contents *contents, const struct entry *old, struct entry *entry,
                      uint64_t hash) {
    struct slice key = entry_key(entry);
    *dict_find_slot(&contents->keys, key, hash) = entry;
    if (contents->by_slot.is_on) {
        *slot_index_place(&contents->by_slot, key, hash) = entry;
    }
    unindex_fields(contents, old, hash);
    index_new_fields(contents, entry, hash);
    if (expires(old) && expires(entry)) {
        *dict_find_slot(&contents->expiring, key, hash) = entry;
    } else if (expires(old)) {
        dict_remove(&contents->expiring, key, hash);
    } else if (expires(entry)) {
        dict_insert(&contents->expiring, entry, hash);
    }
}

struct entry *contents_set_expiry(struct contents *contents, struct entry *entry, uint64_t hash,
                                  int64_t expiry) {
    struct slice key = entry_key(entry);
    // The old entry goes away in the rebuild, so the dicts are searched before it.
    void **places[] = {
        dict_find_slot(&contents->keys, key, hash),
        entry_has_field_expiries(entry) ? dict_find_slot(&contents->with_field_expiry, key, hash)
                                        : NULL,
        contents->by_slot.is_on ? slot_index_place(&contents->by_slot, key, hash) : NULL,
    };
    dict_remove(&contents->expiring, key, hash);
    entry = entry_rebuild(entry, key, expiry);
    for (size_t index = 0; index < COUNT_OF(places); index++) {
        if (places[index] != NULL) {
            *places[index] = entry;
        }
    }
    if (expiry != NO_EXPIRY) {
        dict_insert(&contents->expiring, entry, hash);
    }
    return entry;
}
