// The hashtable encoding of sets and hashes: a dict on the heap that owns its elements, each of
// which is one allocation. A sorted set's dict is reserved, scanned and measured in the same way.
#pragma once

#include "engine/encodings/dict.h"
#include "engine/types/value.h"

struct dict *element_table_create(dict_key_function *key_of, const struct hash_seed *seed);
struct dict *element_table_copy(const struct dict *table,
                                void *(*copy_element)(const void *element));
void element_table_destroy(struct dict *table);

// As dict_reserve, for a count that may be a lie.
void element_table_reserve(struct dict *table, size_t count);
// The context of a dict_scan that passes each element on to a type's caller.
struct element_scan {
    element_visit_function *visit;
    void *context;
};

// The bytes in use; `samples` is as in struct value_class.
size_t element_table_memory(const struct dict *table, size_t samples);

// As in struct value_class, for commands that have an element after the key. `table` may be NULL.
bool element_table_prefetch(const struct dict *table, size_t count,
                            const struct prefetch_hint *hints);
