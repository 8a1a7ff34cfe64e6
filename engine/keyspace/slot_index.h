// The entries of one database by hash slot. It does not own them. Zeroed, it is off.
#pragma once

#include "engine/encodings/dict.h"
#include "engine/types/entry.h"

struct slot_index {
    bool is_on;
    struct slot_keys **slots; // NULL until the first key, and NULL for each empty slot
};

void slot_index_release(struct slot_index *index);

// `hash` is the key's under `seed`.
void slot_index_add(struct slot_index *index, struct entry *entry, uint64_t hash,
                    const struct hash_seed *seed);
void slot_index_remove(struct slot_index *index, struct slice key, uint64_t hash);
// Where the pointer to a key's entry is stored, as for dict_find_slot. The key must be there.
void **slot_index_place(const struct slot_index *index, struct slice key, uint64_t hash);

size_t slot_index_count(const struct slot_index *index, unsigned slot);
// Visits `limit` different entries, or all if there are fewer.
void slot_index_visit(struct slot_index *index, unsigned slot, size_t limit,
                      dict_visit_function *visit, void *context);
size_t slot_index_memory(const struct slot_index *index);
