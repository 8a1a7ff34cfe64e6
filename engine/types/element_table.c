#include "engine/types/element_table.h"

#include "engine/base/memory.h"

enum {
    // Beyond this, a table grows as its elements really arrive.
    MOST_RESERVED = 1 << 20
};

struct dict *element_table_create(dict_key_function *key_of, const struct hash_seed *seed) {
    struct dict *table = memory_allocate(sizeof *table);
    dict_init(table, key_of, seed);
    return table;
}

struct dict *element_table_copy(const struct dict *table,
                                void *(*copy_element)(const void *element)) {
    struct dict *copy = element_table_create(table->key_of, &table->seed);
    dict_reserve(copy, dict_count(table));
    struct dict_iterator iterator = dict_iterate(table);
    for (const void *element; (element = dict_next(&iterator)) != NULL;) {
        dict_insert(copy, copy_element(element), dict_hash(copy, table->key_of(element)));
    }
    return copy;
}

void element_table_destroy(struct dict *table) {
    dict_clear(table, memory_free);
    memory_free(table);
}

void element_table_reserve(struct dict *table, size_t count) {
    dict_reserve(table, size_min(count, MOST_RESERVED));
}

size_t element_table_memory(const struct dict *table, size_t samples) {
    size_t count = dict_count(table);
    size_t sampled = samples == 0 ? count : size_min(samples, count);
    size_t bytes = 0;
    struct dict_iterator iterator = dict_iterate(table);
    for (size_t index = 0; index < sampled; index++) {
        bytes += memory_size_of(dict_next(&iterator));
    }
    if (sampled < count) {
        bytes = (size_t)((double)bytes / (double)sampled * (double)count);
    }
    return memory_size_of(table) + dict_memory(table) + bytes;
}

bool element_table_prefetch(const struct dict *table, size_t count,
                            const struct prefetch_hint *hints) {
    struct slice elements[PREFETCH_BATCH];
    for (size_t index = 0; index < count; index++) {
        elements[index] = hints[index].first;
    }
    return table != NULL && dict_prefetch_keys(table, count, elements);
}
