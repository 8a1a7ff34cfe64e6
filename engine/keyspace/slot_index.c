#include "engine/keyspace/slot_index.h"

#include "engine/base/memory.h"
#include "engine/keyspace/slot.h"

struct slot_keys {
    struct dict entries;
    // Where the last visit found its first entry. A slot is emptied a few keys at a time, and from
    // cursor 0 each visit would pass all the buckets that the earlier ones have emptied.
    uint64_t cursor;
};

static void free_slot(struct slot_keys **slot) {
    if (*slot != NULL) {
        dict_clear(&(*slot)->entries, NULL);
        memory_free(*slot);
        *slot = NULL;
    }
}

void slot_index_release(struct slot_index *index) {
    for (unsigned slot = 0; index->slots != NULL && slot < SLOT_COUNT; slot++) {
        free_slot(&index->slots[slot]);
    }
    memory_free(index->slots);
    index->slots = NULL;
}

void slot_index_add(struct slot_index *index, struct entry *entry, uint64_t hash,
                    const struct hash_seed *seed) {
    if (index->slots == NULL) {
        index->slots = memory_allocate_zeroed(SLOT_COUNT, sizeof(struct slot_keys *));
    }
    struct slot_keys **slot = &index->slots[key_slot(entry_key(entry))];
    if (*slot == NULL) {
        *slot = memory_allocate_zeroed(1, sizeof **slot);
        dict_init(&(*slot)->entries, entry_dict_key, seed);
    }
    dict_insert(&(*slot)->entries, entry, hash);
}

void slot_index_remove(struct slot_index *index, struct slice key, uint64_t hash) {
    struct slot_keys **slot = &index->slots[key_slot(key)];
    dict_remove(&(*slot)->entries, key, hash);
    if (dict_count(&(*slot)->entries) == 0) {
        free_slot(slot);
    }
}

void **slot_index_place(const struct slot_index *index, struct slice key, uint64_t hash) {
    return dict_find_slot(&index->slots[key_slot(key)]->entries, key, hash);
}

size_t slot_index_count(const struct slot_index *index, unsigned slot) {
    return index->slots != NULL && index->slots[slot] != NULL
               ? dict_count(&index->slots[slot]->entries)
               : 0;
}

struct bounded_visit {
    size_t left;
    dict_visit_function *visit;
    void *context;
};

static void visit_if_wanted(void *context, void *entry) {
    struct bounded_visit *bounded = context;
    if (bounded->left > 0) {
        bounded->left--;
        bounded->visit(bounded->context, entry);
    }
}

void slot_index_visit(struct slot_index *index, unsigned slot, size_t limit,
                      dict_visit_function *visit, void *context) {
    size_t wanted = size_min(limit, slot_index_count(index, slot));
    if (wanted == 0) {
        return;
    }
    // One round from any cursor meets each entry once, as nothing changes meanwhile.
    struct slot_keys *keys = index->slots[slot];
    struct bounded_visit bounded = {wanted, visit, context};
    for (uint64_t cursor = keys->cursor; bounded.left > 0;) {
        if (bounded.left == wanted) {
            keys->cursor = cursor;
        }
        cursor = dict_scan(&keys->entries, cursor, visit_if_wanted, &bounded);
    }
}

size_t slot_index_memory(const struct slot_index *index) {
    if (index->slots == NULL) {
        return 0;
    }
    size_t bytes = SLOT_COUNT * sizeof(struct slot_keys *);
    for (unsigned slot = 0; slot < SLOT_COUNT; slot++) {
        if (index->slots[slot] != NULL) {
            bytes += sizeof(struct slot_keys) + dict_memory(&index->slots[slot]->entries);
        }
    }
    return bytes;
}
